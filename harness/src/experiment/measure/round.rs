//! Adding a finished round to the tally, beside simulations of its very jobs.

use std::ops::Range;

use filch_model::simulation::{Outcome, Replayed, timeline};
use filch_model::workload::{Job, Origin};

use super::mask::Mask;
use super::plan::Plan;
use super::setup::Setup;
use super::tally::{Batch, Cohort, Occupancy, STEPS, Tally};
use super::trace::{Arrival, Served, Trace};
use super::wall_cost;
use crate::experiment::stats::{Moments, Sample};

/// Simulations of each round. Their mean leaves little of the luck of the policy's own choices.
const TRIALS: u64 = 8;
/// The most masked periods that a result lists.
const LISTED_PERIODS: usize = 200;
/// Above this share of the cores, it may be the run's own threads that keep a sleeper waiting.
pub(super) const MOST_CPU_SHARE: f64 = 0.75;

pub(super) struct Round<'a> {
    setup: &'a Setup,
    plan: &'a Plan,
    trace: &'a Trace,
    mask: Mask,
    /// The jobs that count are due in this time.
    window: Range<f64>,
    /// The measured time of the rounds before.
    offset: f64,
}

impl<'a> Round<'a> {
    pub(super) fn add_to(tally: &mut Tally, setup: &'a Setup, plan: &'a Plan, trace: &'a Trace) {
        let last_end = trace
            .tasks
            .iter()
            .flatten()
            .map(|task| task.end)
            .fold(0.0, f64::max);
        let end = match setup.scenario.is_static() {
            true => last_end,
            false => trace.cut_at.unwrap_or(setup.round).min(setup.round),
        };
        let lacks_cores = !setup.keeps_cores_busy()
            && trace.cpu_share.is_some_and(|share| share > MOST_CPU_SHARE);
        let masks = !(setup.is_paused() || lacks_cores);
        let stalls = trace.stalls.iter().filter(|_| masks);
        let round = Self {
            setup,
            plan,
            trace,
            mask: Mask::new(
                setup,
                &Vec::from_iter(stalls.map(|stall| stall.span.clone())),
            ),
            window: setup.warm_up.min(end / 4.0)..end,
            offset: tally.totals[Cohort::Raw].time,
        };
        tally.rounds += 1;
        tally.elapsed += end;
        round.add_jobs(tally);
        round.add_pairs(tally);
        round.add_stalls(tally);
        if setup.is_paused() {
            round.add_pauses(tally);
        }
        round.add_workers(tally);
        round.add_queue_lengths(tally);
        match setup.is_replay() {
            true => round.add_timeline(tally),
            false => round.add_trajectory(tally),
        }
    }

    /// The cohorts that something at `time` belongs to.
    fn cohorts(&self, time: f64) -> &'static [Cohort] {
        match (self.window.contains(&time), self.mask.covers(time)) {
            (false, _) => &[],
            (true, true) => &[Cohort::Raw],
            (true, false) => &[Cohort::Raw, Cohort::Kept],
        }
    }

    fn is_kept(&self, time: f64) -> bool {
        self.cohorts(time).contains(&Cohort::Kept)
    }

    /// Where a job that is due at `time` falls in the measured time of all rounds.
    fn position(&self, time: f64) -> f64 {
        // The jobs of one drain depend on each other, so they share a batch.
        if self.setup.scenario.is_static() {
            return self.offset;
        }
        self.offset + (time - self.window.start)
    }

    fn tasks_of(&self, job: &Job) -> &[Option<Served>] {
        &self.trace.tasks[self.plan.tasks(job.index as usize)]
    }

    /// The job's response and wait, if it was done.
    fn times_of(&self, job: &Job) -> Option<[f64; 2]> {
        let tasks = self.tasks_of(job);
        let end = tasks
            .iter()
            .try_fold(0.0, |end, task| Some(task.as_ref()?.end.max(end)))?;
        Some([end, tasks[0]?.start].map(|time| (time - job.due).max(0.0)))
    }

    /// The `length` of time from `start`, by the clock that `cohort` goes by.
    fn as_seen_by(&self, cohort: Cohort, start: f64, length: f64) -> f64 {
        let pauses = &self.trace.pauses;
        match cohort {
            Cohort::Raw => length + pauses.before(start + length) - pauses.before(start),
            Cohort::Kept => length,
        }
    }

    fn add_jobs(&self, tally: &mut Tally) {
        let (arrived_before, left_before) = (tally.jobs.arrived, tally.jobs.left_over);
        let mut stranded = 0;
        for (job, &arrival) in self.plan.jobs.iter().zip(&self.trace.arrivals) {
            let is_planned = job.origin == Origin::Outside && self.window.contains(&job.due);
            tally.audit.planned += u64::from(is_planned);
            if let Arrival::Accepted { at } | Arrival::Rejected { at } = arrival {
                let is_in_window = job.origin == Origin::Outside && self.window.contains(&at);
                tally.audit.delivered += u64::from(is_in_window);
                if self.is_kept(job.due) {
                    tally.audit.lateness.record((at - job.due).max(0.0));
                }
            }
            tally.jobs.arrived += u64::from(arrival != Arrival::Never);
            stranded += u64::from(arrival == Arrival::Stranded);
            match (arrival, self.times_of(job)) {
                (Arrival::Never, _) => {}
                (Arrival::Rejected { .. }, _) => self.add_rejected(tally, job),
                (_, Some(times)) => self.add_done(tally, job, times),
                (_, None) => tally.jobs.left_over += 1,
            }
        }
        let offered = tally.jobs.arrived - arrived_before - stranded;
        let served = self.trace.tasks.iter().flatten().count() as u64;
        tally.audit.miscounted += self.trace.offered.map_or(0, |own| own.abs_diff(offered));
        tally.audit.miscounted += self.trace.tasks_ended.abs_diff(served);
        let is_drained = tally.jobs.left_over == left_before;
        let had_time =
            self.trace.cut_at.is_none() && self.trace.counted_at > self.plan.expected_end;
        tally.audit.fell_behind |= (!is_drained && had_time) || self.backlog_grows();
        if self.setup.scenario.is_static() && is_drained {
            for &cohort in self.cohorts(0.0) {
                tally.batches.at(self.offset).drains[cohort].record(self.as_seen_by(
                    cohort,
                    0.0,
                    self.window.end,
                ));
            }
        }
    }

    fn add_rejected(&self, tally: &mut Tally, job: &Job) {
        tally.jobs.rejected += 1;
        let group = self.setup.scenario.group_of(job.worker);
        for &cohort in self.cohorts(job.due) {
            let batch = tally.batches.at(self.position(job.due));
            batch.with_class(job.class, |batch| batch.times[cohort].rejected += 1);
            if let Some(group) = tally.totals[cohort].groups.get_mut(group) {
                group.rejected += 1;
            }
        }
    }

    fn add_done(&self, tally: &mut Tally, job: &Job, lengths: [f64; 2]) {
        tally.jobs.done += 1;
        let group = self.setup.scenario.group_of(job.worker);
        let tasks = self.tasks_of(job).iter().flatten();
        for &cohort in self.cohorts(job.due) {
            let [response, wait] = lengths.map(|length| self.as_seen_by(cohort, job.due, length));
            let batch = tally.batches.at(self.position(job.due));
            let totals = &mut tally.totals[cohort];
            totals.busy_time += tasks.clone().map(|task| task.length).sum::<f64>();
            batch.with_class(job.class, |batch| {
                batch.times[cohort].record(response, wait)
            });
            if let Some(times) = totals.groups.get_mut(group) {
                times.record(response, wait);
            }
            if let Some(means) = batch.groups[cohort].get_mut(group) {
                means.response.record(response);
                means.wait.record(wait);
            }
            let slice = tally.slices.at(self.position(job.due));
            if cohort == Cohort::Raw {
                tally.jobs.counted += 1;
                slice.raw.record(response);
                continue;
            }
            tally.jobs.kept += 1;
            slice.kept.record(response);
            let drawn = [&job.size].into_iter().chain(&job.children);
            for (place, (task, &size)) in tasks.clone().zip(drawn).enumerate() {
                // A worker's queue length counts children from when they are spawned.
                let is_spawned = place > 0 && !self.setup.counts_whole_pool();
                tally.audit.residence += task.end - job.due - if is_spawned { wait } else { 0.0 };
                tally.audit.drawn_sizes.record(size);
                tally.audit.achieved_sizes.record(self.size_of(task));
            }
        }
    }

    fn size_of(&self, task: &Served) -> f64 {
        task.length * self.setup.speed_of(task.worker)
    }

    /// Whether the response times rise from quarter to quarter, to far beyond what theory expects.
    fn backlog_grows(&self) -> bool {
        let mut quarters = [Moments::default(); 4];
        for job in &self.plan.jobs {
            if let Some([response, _]) = self.times_of(job) {
                quarters[((4.0 * job.due / self.window.end) as usize).min(3)].record(response);
            }
        }
        let means = quarters.map(|quarter| quarter.mean().unwrap_or(0.0) / self.setup.response);
        // A recording may well end in its busiest spell.
        !self.setup.is_replay() && means.is_sorted() && means[1] > 5.0 && means[3] > 15.0
    }

    fn add_pairs(&self, tally: &mut Tally) {
        let drawn: Vec<f64> = self.plan.sizes().collect();
        let achieved: Vec<f64> = (drawn.iter().zip(&self.trace.tasks))
            .map(|(&size, task)| task.as_ref().map_or(size, |task| self.size_of(task)))
            .collect();
        let workers = self.setup.scenario.workers() as f64;
        for trial in 0..TRIALS {
            let (paired, rejections) = self.replay(tally, &drawn, trial, |batch| &mut batch.paired);
            self.replay(tally, &achieved, trial, |batch| &mut batch.achieved);
            let audit = &mut tally.audit;
            audit.paired_rejections.merge(&rejections);
            if paired.end > 0.0 {
                audit
                    .paired_probes
                    .record(paired.probes / paired.end / workers);
                // The pool's steals count against the time of arrivals, which a backlog may outlast.
                let time = if self.setup.is_replay() {
                    self.window.end
                } else {
                    paired.end
                };
                audit
                    .paired_steals
                    .record(paired.steals as f64 / time / workers);
            }
        }
    }

    /// Simulates the round into each batch's `sample`. Also returns a 1 for each kept job that was
    /// rejected, and a 0 for each other.
    fn replay(
        &self,
        tally: &mut Tally,
        sizes: &[f64],
        trial: u64,
        sample: fn(&mut Batch) -> &mut Sample,
    ) -> (Replayed, Moments) {
        let mut rejections = Moments::default();
        let scenario = &self.setup.scenario;
        let replayed = self.plan.replay(scenario, sizes, trial, |job, outcome| {
            if outcome == Outcome::NeverArrived || !self.is_kept(job.due) {
                return;
            }
            rejections.record(f64::from(outcome == Outcome::Rejected));
            if let Outcome::Done { finish, .. } = outcome
                && !scenario.is_static()
            {
                let batch = tally.batches.at(self.position(job.due));
                batch.with_class(job.class, |batch| sample(batch).record(finish - job.due));
            }
        });
        if scenario.is_static() && self.is_kept(0.0) {
            sample(tally.batches.at(self.offset)).record(replayed.end);
        }
        (replayed, rejections)
    }

    fn add_stalls(&self, tally: &mut Tally) {
        for stall in &self.trace.stalls {
            let seconds = self.setup.seconds(stall.span.end - stall.span.start);
            tally.stalls.count += 1;
            tally.stalls.total_seconds += seconds;
            tally.stalls.longest_seconds = tally.stalls.longest_seconds.max(seconds);
        }
        let shift = self.offset - self.window.start;
        let mut kept = self.window.end - self.window.start;
        tally.totals[Cohort::Raw].time += kept;
        for period in self.mask.within(&self.window) {
            kept -= period.end - period.start;
            tally.masked.push(period.start + shift..period.end + shift);
        }
        tally.totals[Cohort::Kept].time += kept.max(0.0);
        tally
            .masked
            .sort_by(|a, b| (b.end - b.start).total_cmp(&(a.end - a.start)));
        tally.masked.truncate(LISTED_PERIODS);
        tally.audit.oversleep += self.trace.oversleep;
        if let Some(share) = self.trace.cpu_share {
            tally.audit.cpu_share.record(share);
        }
    }

    fn add_pauses(&self, tally: &mut Tally) {
        let (trace, is_static) = (self.trace, self.setup.scenario.is_static());
        tally.paused += trace.pauses.before(self.window.end);
        tally.longest_pause = trace.pauses.lengths().fold(tally.longest_pause, f64::max);
        let end = wall_cost::simulate(self.setup, self.plan, trace, |due, response| {
            if !is_static && self.window.contains(&due) {
                tally.under_stalls.record(response);
            }
        });
        if is_static {
            tally.under_stalls.record(end);
        }
        let audit = &mut tally.audit;
        audit.unreported += trace.unreported;
        for stall in &trace.runtime_stalls {
            audit.runtime_stalls.record(stall.length);
            audit.longest_runtime_stall = audit.longest_runtime_stall.max(stall.length);
            audit.runtime_blocked += if stall.has_blocked { stall.length } else { 0.0 };
        }
    }

    fn add_workers(&self, tally: &mut Tally) {
        tally.audit.probing_time += self.trace.counted_at;
        for task in self.trace.tasks.iter().flatten() {
            let beyond_the_end = (task.end - self.window.end).clamp(0.0, task.length);
            tally.workers[task.worker].utilisation += task.length - beyond_the_end;
        }
        let sum = |own: Option<u64>, more: Option<u64>| Some(own.unwrap_or(0) + more?);
        for (total, worker) in tally.workers.iter_mut().zip(&self.trace.workers) {
            total.tasks_run += worker.tasks_run;
            total.probes = sum(total.probes, worker.probes);
            total.steals = sum(total.steals, worker.steals);
            total.tasks_moved = sum(total.tasks_moved, worker.tasks_moved);
            total.pinned &= worker.pinned;
        }
    }

    fn add_queue_lengths(&self, tally: &mut Tally) {
        /// Longer queues count as this long.
        const LONGEST: usize = 10_000;
        for sample in &self.trace.queue_lengths {
            if self.is_kept(sample.time) {
                tally.audit.queue_samples += 1;
                tally.audit.queue_weight += sample.weight;
                tally.audit.queue_sum += sample.weight * sample.length;
            }
            let cohorts = if self.setup.counts_whole_pool() {
                &[]
            } else {
                self.cohorts(sample.time)
            };
            for &cohort in cohorts {
                let queue_lengths = &mut tally.totals[cohort].queue_lengths;
                let length = (sample.length as usize).min(LONGEST);
                queue_lengths.resize(queue_lengths.len().max(length + 1), 0.0);
                queue_lengths[length] += sample.weight;
            }
        }
    }

    /// Each round of a replay has the same jobs, so the first shows its course.
    fn add_timeline(&self, tally: &mut Tally) {
        tally.trajectory_steps = 0;
        if tally.rounds == 1 {
            let kept = self.plan.jobs.iter().filter(|job| self.is_kept(job.due));
            let responses = kept.filter_map(|job| Some([job.due, self.times_of(job)?[0]]));
            tally.replayed = timeline(&self.setup.scenario, responses);
        }
    }

    fn add_trajectory(&self, tally: &mut Tally) {
        let step = self.setup.horizon / STEPS as f64;
        if !self.setup.scenario.is_static() {
            let reached = (self.window.end / step + 1e-6) as usize;
            tally.trajectory_steps = tally.trajectory_steps.min(reached.saturating_add(1));
        }
        let mut add = |count: fn(&mut Occupancy) -> &mut u64, from: f64, to: f64| {
            let [from, to] = [from, to].map(|time| ((time / step).ceil() as usize).min(STEPS + 1));
            (from..to).for_each(|index| *count(&mut tally.trajectory[index]) += 1);
        };
        for job in self
            .plan
            .jobs
            .iter()
            .take_while(|job| job.due <= self.setup.horizon)
        {
            let mut present_from = job.due;
            for (place, task) in self.tasks_of(job).iter().flatten().enumerate() {
                // The first jobs start at time 0 but for the time that it takes to wake a thread.
                let is_first = place == 0 && (job.index as usize) < self.first_jobs();
                add(|counts| &mut counts.tasks, present_from, task.end);
                let start = if is_first { 0.0 } else { task.start };
                add(|counts| &mut counts.busy, start, task.end);
                if place == 0 {
                    present_from = task.start;
                }
            }
        }
    }

    /// The number of jobs that head a worker's queue at time 0.
    fn first_jobs(&self) -> usize {
        let scenario = &self.setup.scenario;
        scenario.workers() * scenario.jobs().initial.min(1)
    }
}
