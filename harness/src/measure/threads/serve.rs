//! What a worker does: it serves tasks, and meanwhile delivers its own arrivals.
//!
//! There may be no spare core for a load generator, yet a job must be open to thieves from the
//! moment that it is due. So the loop that passes a task's time also delivers, and so does the
//! pool's idle handler.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::thread;
use std::time::{Duration, Instant};

use filch_model::scenario::Mode;

use super::stage::Stage;
use super::watch::Watch;
use super::work::{self, Maze, STRIDE};
use super::{NEVER, Nanos, ours};
use crate::host::os;
use crate::measure::setup::Setup;

/// A sleeping task looks this often whether the round has been given up.
const LONGEST_SLEEP: Nanos = 100_000_000;

thread_local! {
    static WORKER: Cell<usize> = const { Cell::new(0) };
}

/// Each runtime calls this on each of its threads, before any task.
pub(super) fn enrol(worker: usize) {
    WORKER.set(worker);
    os::sharpen_timers();
}

/// A child that waits to be run.
#[derive(Debug)]
pub(super) struct Child {
    stage: Arc<Stage>,
    task: usize,
    maze: Option<Maze>,
}

impl Child {
    pub(super) fn run(self) {
        self.stage.run_task(self.task, |_| (self.maze, 0));
    }
}

impl Stage {
    /// Runs the parent of `job`, which first hands each of its children to `spawn`.
    pub(super) fn run_parent(self: &Arc<Self>, job: usize, mut spawn: impl FnMut(Child)) {
        let tasks = self.jobs[job].tasks.clone();
        self.run_task(tasks.start, |start| {
            let maze = (self.mode == Mode::Memory).then(Maze::write);
            let written_in = maze.as_ref().map_or(0, |_| self.now() - start);
            for task in tasks.skip(1) {
                let (stage, maze) = (Arc::clone(self), maze.clone());
                spawn(Child { stage, task, maze });
            }
            (maze, written_in)
        });
    }

    /// `begin` gives the task's data, and how much of the task's time went into making it.
    fn run_task(self: &Arc<Self>, task: usize, begin: impl FnOnce(Nanos) -> (Option<Maze>, Nanos)) {
        if self.is_abandoned.load(Relaxed) {
            return;
        }
        let worker = WORKER.get();
        let (desk, slot) = (&self.desks[worker], &self.tasks[task]);
        let mut server = desk.server.lock();
        desk.is_serving.store(true, Relaxed);
        let start = self.await_start();
        let (maze, spent) = begin(start);
        let length = ((slot.size / server.speed) as Nanos).saturating_sub(spent);
        let served = server.serve(self, length, maze.as_ref());
        desk.is_serving.store(false, Relaxed);
        if let Some((end, length)) = served {
            slot.worker.store(worker, Relaxed);
            slot.start.store(start, Relaxed);
            slot.length.store(spent + length, Relaxed);
            slot.end.store(end, Relaxed);
            desk.tasks_ended
                .store(desk.tasks_ended.load(Relaxed) + 1, Release);
        }
    }

    /// Holds the jobs of time 0 back until then, and applies the handicap. Returns the time.
    fn await_start(&self) -> Nanos {
        let (epoch, mut now) = (*self.epoch.wait(), Instant::now());
        let until = now.max(epoch) + self.handicap;
        while now < until && !self.is_abandoned.load(Relaxed) {
            if self.mode == Mode::Sleep {
                thread::sleep((until - now).min(Duration::from_nanos(LONGEST_SLEEP)));
            }
            now = Instant::now();
        }
        self.time_of(now)
    }

    /// The pool's idle handler: delivers what is due, and says when to be called again.
    pub(super) fn idle(self: &Arc<Self>, worker: usize) -> Option<Instant> {
        let mut server = self.desks[worker].server.lock();
        let now = server.watch.after_runtime(self.now());
        if now == 0 {
            return self.epoch.get().copied();
        } else if now >= server.next_due {
            server.deliver(self, now);
        } else {
            server.watch.refresh(now);
        }
        self.instant(server.next_due)
    }
}

#[derive(Debug)]
pub(super) struct Server {
    worker: usize,
    speed: f64,
    next_due: Nanos,
    next_timer: Nanos,
    /// By how much earlier tasks ran over. Later ones pay it back, which keeps the load right.
    debt: Nanos,
    max_debt: Nanos,
    pub(super) watch: Watch,
}

impl Server {
    pub(super) fn new(setup: &Setup, worker: usize) -> Self {
        let threshold = setup.nanos(setup.stall_threshold);
        Self {
            worker,
            speed: setup.speed_of(worker),
            next_due: if setup.has_dispatcher() { NEVER } else { 0 },
            next_timer: NEVER,
            debt: 0,
            max_debt: threshold,
            watch: Watch::new(threshold, setup.idles_awake()),
        }
    }

    /// Returns when the task ended and how long it took, unless the round was given up.
    fn serve(
        &mut self,
        stage: &Arc<Stage>,
        length: Nanos,
        maze: Option<&Maze>,
    ) -> Option<(Nanos, Nanos)> {
        self.poll_timers(stage);
        let from = self.watch.after_runtime(stage.now());
        self.watch.refresh(from);
        match stage.mode {
            Mode::Spin | Mode::Sleep => self.pass_time(stage, from, length),
            Mode::Compute | Mode::Memory => self.work(stage, from, length, maze),
        }
    }

    fn pass_time(
        &mut self,
        stage: &Arc<Stage>,
        from: Nanos,
        length: Nanos,
    ) -> Option<(Nanos, Nanos)> {
        let repaid = self.debt.min(length);
        let deadline = from.saturating_add(length - repaid);
        let mut now = from;
        loop {
            let end = self.do_chores(stage, now)?;
            if end >= deadline {
                // If it was the runtime that ran past the deadline, that is not service.
                let overrun = now.saturating_sub(deadline);
                self.debt = (self.debt - repaid + overrun).min(self.max_debt);
                return Some((end, deadline - from + overrun));
            }
            now = if stage.mode == Mode::Sleep {
                let alarm = (deadline.min(self.next_chore()).min(end + LONGEST_SLEEP)).max(end);
                thread::sleep(Duration::from_nanos(alarm - end));
                self.watch.after_sleep(alarm, stage.now())
            } else {
                self.watch.after_own_work(stage.now())
            };
        }
    }

    fn work(
        &mut self,
        stage: &Arc<Stage>,
        from: Nanos,
        length: Nanos,
        maze: Option<&Maze>,
    ) -> Option<(Nanos, Nanos)> {
        let mut steps = (length as f64 * stage.steps_per_nano) as u64;
        let (mut now, mut worked, mut state) = (from, 0, 0);
        loop {
            let resumed = self.do_chores(stage, now)?;
            if steps == 0 {
                return Some((resumed, worked));
            }
            let stride = steps.min(STRIDE);
            state = work::advance(maze, state, stride);
            steps -= stride;
            now = self.watch.after_own_work(stage.now());
            worked += now - resumed;
        }
    }

    fn next_chore(&self) -> Nanos {
        self.next_due.min(self.next_timer)
    }

    /// Delivers the arrivals and fires the policy's timers that are due. Returns the time after,
    /// unless the round was given up.
    #[inline]
    fn do_chores(&mut self, stage: &Arc<Stage>, now: Nanos) -> Option<Nanos> {
        if stage.is_abandoned.load(Relaxed) {
            return None;
        } else if now < self.next_chore() {
            return Some(now);
        }
        if now >= self.next_due {
            self.deliver(stage, now);
        }
        self.poll_timers(stage);
        Some(self.watch.after_runtime(stage.now()))
    }

    fn deliver(&mut self, stage: &Arc<Stage>, now: Nanos) {
        let submit = |job| ours::submit(filch::new_job(), stage, job);
        self.next_due = stage.feeds[self.worker].deliver(stage, now, submit);
    }

    fn poll_timers(&mut self, stage: &Stage) {
        self.next_timer = filch::poll_timers().map_or(NEVER, |due| stage.time_of(due));
    }
}
