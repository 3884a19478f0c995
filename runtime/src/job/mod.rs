//! Jobs: `'static` work with a handle, and the children that it spawns.

mod builder;
mod cell;
mod counted;
mod error;
mod family;
mod handle;
mod slab;

use std::sync::Arc;

pub use builder::JobBuilder;
pub use error::{Full, JoinError};
pub(crate) use family::Child;
pub use family::Job;
pub use handle::JoinHandle;

use crate::worker::Worker;

/// An entry of a job queue.
///
/// It is a ticket rather than the work itself: a waiter may have claimed the work by the time the
/// ticket comes up, and running it then does nothing.
pub(crate) enum Ticket {
    /// For a job's parent, or for one of its *orphans*: children that are in no worker's queue.
    Job(counted::AnyJob),
    Borrowed(Arc<dyn BorrowedWork>),
}

/// Work that borrows from a waiting thread.
pub(crate) trait BorrowedWork: Send + Sync {
    /// Never unwinds.
    fn run(&self, worker: &Worker);

    /// Whether running it would do nothing.
    fn is_spent(&self) -> bool;
}

impl Ticket {
    #[inline]
    pub(crate) fn run(self, worker: &Worker) {
        match self {
            Self::Job(job) => family::run_next(job, worker),
            Self::Borrowed(work) => work.run(worker),
        }
    }

    pub(crate) fn is_spent(&self) -> bool {
        match self {
            Self::Job(job) => job.is_spent(),
            Self::Borrowed(work) => work.is_spent(),
        }
    }

    /// Whether a user submitted it as a job. Tickets for orphans exist only once the job has children.
    #[inline]
    pub(crate) fn is_job(&self) -> bool {
        matches!(self, Self::Job(job) if job.children() == 0)
    }
}
