//! The transitions of one worker among infinitely many. Every policy's drift is written here,
//! once: the fixed point, the trajectory and the way of a single job all follow from it.

use filch::policy::{Rebalance, Running};

use super::interaction::{Loot, View};
use super::system::{State, System};

/// The cause of a transition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::solve) enum Event {
    /// A job arrives and stays.
    Arrived,
    /// A job arrives and goes to an idle worker of this group.
    Forwarded(usize),
    /// A job arrives at a full worker.
    Rejected,
    /// A task ends and no child waits, so the oldest job starts. A steal may follow at once.
    Freed,
    /// A task ends and the newest child starts. A steal may follow at once.
    NextChild,
    /// A task ends, and the newest of the children that it steals just then starts before all that waits.
    StoleChildren,
    /// A transfer to this worker ends.
    Landed,
    /// A worker of group `group` in state `thief` takes `loot`.
    Robbed {
        loot: Loot,
        group: usize,
        thief: State,
    },
    /// Anything else: a change of phase, or work from another worker.
    Other,
}

impl System {
    /// Calls `emit` with the rate, the cause and the outcome of each transition out of `state`.
    pub(super) fn transitions(
        &self,
        views: &[View],
        group: usize,
        state: State,
        emit: &mut dyn FnMut(f64, Event, State),
    ) {
        let emit = &mut |rate: f64, event, to| {
            if rate > 0.0 {
                emit(rate, event, to);
            }
        };
        self.arrivals(views, group, state, emit);
        if let Some(task) = state.task {
            self.service(&views[group], group, state, task, emit);
        }
        if let Some(rebalance) = &self.rebalance {
            self.rebalancing(rebalance, views, group, state, emit);
        } else if state.is_busy() {
            self.thefts(views, group, state, emit);
        } else if !state.awaits() {
            let (view, pull_rate) = (&views[group], self.probe.pull_rate.as_per_second());
            let pulled = view
                .pulled
                .iter()
                .map(|&(loot, chance)| (loot, chance * pull_rate));
            for (loot, rate) in pulled.chain(view.offered.iter().copied()) {
                self.send(group, state, loot, |chance, to| {
                    emit(rate * chance, Event::Other, to);
                });
            }
        }
        if let Some(rate) = self.landing_rate.filter(|_| state.awaits()) {
            let loot = match state.awaited {
                0 => Loot::Children(state.awaited_children),
                jobs => self.own_jobs(group, jobs),
            };
            self.land(group, state.awaiting_nothing(), loot, |chance, to| {
                emit(rate * chance, Event::Landed, to);
            });
        }
    }

    fn arrivals(
        &self,
        views: &[View],
        group: usize,
        state: State,
        emit: &mut impl FnMut(f64, Event, State),
    ) {
        let (own, view) = (&self.groups[group], &views[group]);
        let mut rate = own.arrival_rate + f64::from(state.is_busy()) * self.spawn_rate;
        if self.room(state) == 0 {
            return emit(rate, Event::Rejected, state);
        }
        if state.may_push() && self.probe.on_arrival > 0 {
            for &(other, reach) in &self.reach[group] {
                let found = view.tries_on_arrival * reach * views[other].idle;
                emit(rate * found, Event::Forwarded(other), state);
            }
            rate *= view.kept_on_arrival;
        }
        self.land(group, state, self.own_jobs(group, 1), |chance, to| {
            emit(rate * chance, Event::Arrived, to);
            emit(own.flood * chance, Event::Other, to);
        });
    }

    fn service(
        &self,
        view: &View,
        group: usize,
        state: State,
        task: usize,
        emit: &mut impl FnMut(f64, Event, State),
    ) {
        let own = &self.groups[group];
        let task = &own.tasks[task];
        for &(next, rate) in &task.changes {
            emit(rate, Event::Other, state.running(next));
        }
        if task.completion == 0.0 {
            return;
        }
        let probes = self.probes_when_freed(group, state);
        let event = match task.children {
            0 => Event::Freed,
            _ => Event::NextChild,
        };
        self.go_on(group, state, |start, after| {
            let rate = task.completion * start;
            if !probes {
                return emit(rate, event, after);
            }
            emit(
                rate * view.miss.powi(self.probe.on_empty as i32),
                event,
                after,
            );
            for &(loot, found) in &view.pulled {
                let is_instant = self.landing_rate.is_none();
                let event = match loot {
                    Loot::Children(_) if is_instant && after.is_busy() => Event::StoleChildren,
                    _ => event,
                };
                self.send(group, after, loot, |chance, to| {
                    emit(rate * view.tries_on_empty * found * chance, event, to);
                });
            }
        });
    }

    /// Calls `each` with the chance of each state that follows the end of the running task, if
    /// nothing is stolen.
    pub(super) fn go_on(&self, group: usize, state: State, mut each: impl FnMut(f64, State)) {
        let own = &self.groups[group];
        let (starts, left) = match (self.children(group, state), state.jobs) {
            (0, 0) => {
                return each(
                    1.0,
                    State {
                        task: None,
                        ..state
                    },
                );
            }
            (0, jobs) => (&own.parent_starts[own.class], state.with_jobs(jobs - 1)),
            (children, _) => (&own.child_starts[children - 1], state),
        };
        for &(next, chance) in starts {
            each(chance, left.running(next));
        }
    }

    /// Whether a worker in `state` probes for a victim as its running task ends.
    pub(super) fn probes_when_freed(&self, group: usize, state: State) -> bool {
        self.probe.on_empty > 0
            && self.length(group, state) - 1 <= self.probe.early
            && !state.awaits()
    }

    /// The jobs and the children that waited at a `thief` as it probed. A thief is given by the state
    /// that it would be in without loot, in which it has just started the first of them.
    pub(super) fn waited_at(&self, group: usize, thief: State) -> (usize, usize) {
        match thief.task.map(|task| &self.groups[group].tasks[task]) {
            None => (0, 0),
            Some(task) if task.running == Running::Parent => (thief.jobs + 1, 0),
            Some(task) => (thief.jobs, task.children + 1),
        }
    }

    fn thefts(
        &self,
        views: &[View],
        group: usize,
        state: State,
        emit: &mut impl FnMut(f64, Event, State),
    ) {
        let length = self.length(group, state);
        let push_rate = f64::from(state.may_push()) * self.probe.push_rate.as_per_second();
        for &(other, reach) in &self.reach[group] {
            let view = &views[other];
            let preference = view.preference(length);
            let pulling = (view.thieves.iter()).map(|&(thief, rate)| (thief, rate * preference));
            let pushed_to = (State::default(), push_rate * view.idle);
            for (thief, rate) in pulling.chain([pushed_to]).filter(|&(_, rate)| rate > 0.0) {
                self.each_loot(group, state, |chance, loot| {
                    let loot = self.fitting(loot, other, thief);
                    let event = Event::Robbed {
                        loot,
                        group: other,
                        thief,
                    };
                    emit(
                        reach * rate * chance,
                        event,
                        self.without(group, state, loot),
                    );
                });
            }
        }
    }

    /// Mitzenmacher, section 3.4: a pair meets at the sum of its two rates.
    fn rebalancing(
        &self,
        rebalance: &Rebalance,
        views: &[View],
        group: usize,
        state: State,
        emit: &mut impl FnMut(f64, Event, State),
    ) {
        let length = self.length(group, state);
        let own_rate = rebalance.rate_at(length).as_per_second();
        for &(other, reach) in &self.reach[group] {
            for &(partner, other_length, share) in &views[other].partners {
                let rate =
                    reach * share * (own_rate + rebalance.rate_at(other_length).as_per_second());
                let given = (Rebalance::surplus(length, other_length).min(state.jobs))
                    .min(self.room(partner));
                let taken = (Rebalance::surplus(other_length, length).min(partner.jobs))
                    .min(self.room(state));
                if given > 0 {
                    let event = Event::Robbed {
                        loot: self.own_jobs(group, given),
                        group: other,
                        thief: partner,
                    };
                    emit(rate, event, state.with_jobs(state.jobs - given));
                } else if taken > 0 {
                    self.land(group, state, self.own_jobs(other, taken), |chance, to| {
                        emit(rate * chance, Event::Other, to);
                    });
                }
            }
        }
    }

    pub(super) fn own_jobs(&self, group: usize, count: usize) -> Loot {
        let class = self.groups[group].class;
        Loot::Jobs { count, class }
    }

    /// Calls `each` with the chance of each loot that a thief may take from a worker in `state`.
    pub(super) fn each_loot(&self, group: usize, state: State, mut each: impl FnMut(f64, Loot)) {
        let Some(task) = state.task.map(|task| &self.groups[group].tasks[task]) else {
            return;
        };
        if task.children > 0 {
            for (count, chance) in self
                .probe
                .take_children
                .chances(task.children, task.running)
            {
                each(chance, Loot::Children(count));
            }
        } else {
            for (count, chance) in self.probe.take_jobs.chances(state.jobs, Running::Parent) {
                each(chance, self.own_jobs(group, count));
            }
        }
    }

    /// As much of `loot` as a `thief` of `group` has room for.
    pub(super) fn fitting(&self, loot: Loot, group: usize, thief: State) -> Loot {
        match (loot, self.capacity) {
            (Loot::Jobs { count, class }, Some(capacity)) => {
                let room = capacity.saturating_sub(self.waited_at(group, thief).0);
                let count = count.min(room).max(1);
                Loot::Jobs { count, class }
            }
            _ => loot,
        }
    }

    pub(super) fn without(&self, group: usize, state: State, loot: Loot) -> State {
        match loot {
            Loot::Jobs { count, .. } => state.with_jobs(state.jobs - count),
            Loot::Children(count) => {
                self.with_children(group, state, self.children(group, state) - count)
            }
        }
    }

    /// Sets `loot` on its way to a worker, and calls `each` with the chance of each next state.
    pub(super) fn send(
        &self,
        group: usize,
        state: State,
        loot: Loot,
        mut each: impl FnMut(f64, State),
    ) {
        match self.fitting(loot, group, state) {
            Loot::Jobs { count, .. } if self.landing_rate.is_some() => {
                let awaited = count;
                each(1.0, State { awaited, ..state });
            }
            Loot::Children(awaited_children) if self.landing_rate.is_some() => {
                each(
                    1.0,
                    State {
                        awaited_children,
                        ..state
                    },
                );
            }
            Loot::Children(count) => {
                let (jobs, children) = self.waited_at(group, state);
                let all = Loot::Children(children + count);
                self.receive(group, State::default().with_jobs(jobs), all, true, each);
            }
            loot => self.receive(group, state, loot, true, each),
        }
    }

    /// Adds `loot` to a worker, and calls `each` with the chance of each next state.
    pub(super) fn land(
        &self,
        group: usize,
        state: State,
        loot: Loot,
        each: impl FnMut(f64, State),
    ) {
        self.receive(group, state, loot, false, each);
    }

    fn receive(
        &self,
        group: usize,
        state: State,
        loot: Loot,
        pays_steal: bool,
        mut each: impl FnMut(f64, State),
    ) {
        let own = &self.groups[group];
        let (parent_starts, child_starts) = match pays_steal {
            true => (&own.stolen_parent_starts, &own.stolen_child_starts),
            false => (&own.parent_starts, &own.child_starts),
        };
        let (starts, state) = match loot {
            Loot::Jobs { count, .. } if state.is_busy() => {
                return each(1.0, state.with_jobs(state.jobs + count));
            }
            Loot::Jobs { count, class } => (&parent_starts[class], state.with_jobs(count - 1)),
            Loot::Children(count) if state.is_busy() => {
                let children = self.children(group, state) + count;
                return each(1.0, self.with_children(group, state, children));
            }
            Loot::Children(count) => (&child_starts[count.min(child_starts.len()) - 1], state),
        };
        for &(task, chance) in starts {
            each(chance, state.running(task));
        }
    }
}
