//! The state of a whole small pool.

use std::hash::{Hash, Hasher};

use filch::policy::End;

use crate::solve::multilevel::Lumpable;

/// The most workers in a chain.
pub(super) const MOST_WORKERS: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Worker {
    length: u16,
    /// Jobs in transit to it.
    awaited: u16,
    /// Where the tagged job is, counted from 1 along the queue length and then along the awaited jobs; 0 if
    /// it is not here.
    tag: u16,
}

impl Hash for Worker {
    /// One word instead of three, as every transition of a chain hashes a whole pool.
    fn hash<H: Hasher>(&self, state: &mut H) {
        let word = |part: u16, place: u32| u64::from(part) << (16 * place);
        state.write_u64(word(self.length, 0) | word(self.awaited, 1) | word(self.tag, 2));
    }
}

/// Jobs in a row, on their way to a worker.
#[derive(Clone, Copy)]
pub(super) struct Batch {
    jobs: u16,
    /// As [`Worker::tag`].
    tag: u16,
}

impl Batch {
    /// The one job whose way is followed.
    pub(super) const TAGGED: Self = Self { jobs: 1, tag: 1 };

    pub(super) fn of(jobs: usize) -> Self {
        let jobs = jobs as u16;
        Self { jobs, tag: 0 }
    }
}

/// All workers. Those beyond the scenario's stay empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Pool(pub(super) [Worker; MOST_WORKERS]);

impl Pool {
    pub(super) fn length(&self, worker: usize) -> usize {
        self.0[worker].length.into()
    }

    pub(super) fn awaits(&self, worker: usize) -> bool {
        self.0[worker].awaited > 0
    }

    /// The queue length and the awaited jobs.
    pub(super) fn holds(&self, worker: usize) -> usize {
        self.length(worker) + usize::from(self.0[worker].awaited)
    }

    pub(super) fn jobs(&self) -> usize {
        (0..MOST_WORKERS).map(|worker| self.holds(worker)).sum()
    }

    pub(super) fn is_idle(&self, worker: usize) -> bool {
        self.holds(worker) == 0
    }

    /// With the tag on the job that has so many `ahead` of it at `worker`.
    pub(super) fn tagging(mut self, worker: usize, ahead: usize) -> Self {
        self.0[worker].tag = ahead as u16 + 1;
        self
    }

    /// The worker that runs the tagged job, if that has started.
    pub(super) fn runner_of_tagged(&self) -> Option<usize> {
        (self.0.iter()).position(|worker| worker.tag == 1 && worker.length > 0)
    }

    /// With `batch` at the back of the queue of `worker`.
    pub(super) fn plus(mut self, worker: usize, batch: Batch) -> Self {
        let own = &mut self.0[worker];
        if batch.tag > 0 {
            own.tag = own.length + batch.tag;
        } else if own.tag > own.length {
            own.tag += batch.jobs;
        }
        own.length += batch.jobs;
        self
    }

    /// With `batch` in transit to a `worker` that awaits nothing else.
    pub(super) fn sending(mut self, worker: usize, batch: Batch) -> Self {
        let own = &mut self.0[worker];
        own.awaited = batch.jobs;
        if batch.tag > 0 {
            own.tag = own.length + batch.tag;
        }
        self
    }

    /// Once the transit to `worker` has ended.
    pub(super) fn landed(mut self, worker: usize) -> Self {
        let own = &mut self.0[worker];
        own.length += std::mem::take(&mut own.awaited);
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
            End::Newest => self.length(worker) - jobs,
        };
        self.remove(worker, ahead as u16, jobs as u16)
    }

    fn remove(&mut self, worker: usize, ahead: u16, jobs: u16) -> Batch {
        let own = &mut self.0[worker];
        let mut batch = Batch { jobs, tag: 0 };
        own.length -= jobs;
        if own.tag > ahead + jobs {
            own.tag -= jobs;
        } else if own.tag > ahead {
            batch.tag = std::mem::take(&mut own.tag) - ahead;
        }
        batch
    }
}

impl Lumpable for Pool {
    fn halved(self) -> Self {
        Self(self.0.map(|worker| Worker {
            length: worker.length / 2,
            awaited: worker.awaited / 2,
            tag: 0,
        }))
    }
}
