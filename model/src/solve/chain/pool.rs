//! The state of a whole small pool.

use std::hash::{Hash, Hasher};

use filch::policy::End;

/// The most workers in a chain.
pub(super) const MOST_WORKERS: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Worker {
    load: u16,
    /// Jobs in transit to it.
    awaited: u16,
    /// Where the marked job is, counted from 1 along the load and then along the awaited jobs; 0 if
    /// it is not here.
    mark: u16,
}

impl Hash for Worker {
    /// One word instead of three, as every transition of a chain hashes a whole pool.
    fn hash<H: Hasher>(&self, state: &mut H) {
        let [load, awaited, mark] = [self.load, self.awaited, self.mark].map(u64::from);
        state.write_u64(load | awaited << 16 | mark << 32);
    }
}

/// Jobs in a row, on their way to a worker.
#[derive(Clone, Copy)]
pub(super) struct Batch {
    jobs: u16,
    /// As [`Worker::mark`].
    mark: u16,
}

impl Batch {
    /// The one job whose way is followed.
    pub(super) const MARKED: Self = Self { jobs: 1, mark: 1 };

    pub(super) fn of(jobs: usize) -> Self {
        let jobs = jobs as u16;
        Self { jobs, mark: 0 }
    }
}

/// All workers. Those beyond the scenario's stay empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Pool(pub(super) [Worker; MOST_WORKERS]);

impl Pool {
    pub(super) fn load(&self, worker: usize) -> usize {
        self.0[worker].load.into()
    }

    pub(super) fn awaits(&self, worker: usize) -> bool {
        self.0[worker].awaited > 0
    }

    /// The load and the awaited jobs.
    pub(super) fn holds(&self, worker: usize) -> usize {
        self.load(worker) + usize::from(self.0[worker].awaited)
    }

    pub(super) fn jobs(&self) -> usize {
        (0..MOST_WORKERS).map(|worker| self.holds(worker)).sum()
    }

    pub(super) fn is_idle(&self, worker: usize) -> bool {
        self.holds(worker) == 0
    }

    /// With the mark on the job that has so many `ahead` of it at `worker`.
    pub(super) fn marking(mut self, worker: usize, ahead: usize) -> Self {
        self.0[worker].mark = ahead as u16 + 1;
        self
    }

    /// The worker that runs the marked job, if that has started.
    pub(super) fn runner_of_marked(&self) -> Option<usize> {
        (self.0.iter()).position(|worker| worker.mark == 1 && worker.load > 0)
    }

    /// With `batch` at the back of the queue of `worker`.
    pub(super) fn plus(mut self, worker: usize, batch: Batch) -> Self {
        let own = &mut self.0[worker];
        if batch.mark > 0 {
            own.mark = own.load + batch.mark;
        } else if own.mark > own.load {
            own.mark += batch.jobs;
        }
        own.load += batch.jobs;
        self
    }

    /// With `batch` in transit to a `worker` that awaits nothing else.
    pub(super) fn sending(mut self, worker: usize, batch: Batch) -> Self {
        let own = &mut self.0[worker];
        own.awaited = batch.jobs;
        if batch.mark > 0 {
            own.mark = own.load + batch.mark;
        }
        self
    }

    /// Once the transit to `worker` has ended.
    pub(super) fn landed(mut self, worker: usize) -> Self {
        let own = &mut self.0[worker];
        own.load += std::mem::take(&mut own.awaited);
        self
    }

    /// Once the running job of `worker` has ended.
    pub(super) fn completed(mut self, worker: usize) -> Self {
        self.remove(worker, 0, 1);
        self
    }

    /// Takes so many `jobs` from one `end` of those that wait at `worker`.
    pub(super) fn take(&mut self, worker: usize, jobs: usize, end: End) -> Batch {
        let ahead = match end {
            End::Oldest => 1,
            End::Newest => self.load(worker) - jobs,
        };
        self.remove(worker, ahead as u16, jobs as u16)
    }

    fn remove(&mut self, worker: usize, ahead: u16, jobs: u16) -> Batch {
        let own = &mut self.0[worker];
        let mut batch = Batch { jobs, mark: 0 };
        own.load -= jobs;
        if own.mark > ahead + jobs {
            own.mark -= jobs;
        } else if own.mark > ahead {
            batch.mark = std::mem::take(&mut own.mark) - ahead;
        }
        batch
    }

    /// With half the jobs everywhere.
    pub(super) fn halved(self) -> Self {
        Self(self.0.map(|worker| Worker {
            load: worker.load / 2,
            awaited: worker.awaited / 2,
            mark: 0,
        }))
    }
}
