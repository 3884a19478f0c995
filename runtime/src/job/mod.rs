//! Jobs: `'static` work with a handle, and the children that it spawns.

mod builder;
mod cell;
mod error;
mod family;
mod handle;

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
pub(crate) trait Task: Send + Sync {
    /// Never unwinds.
    fn run(self: Arc<Self>, worker: &Worker);

    /// Whether running it would do nothing.
    fn is_spent(&self) -> bool;

    /// Whether a user submitted it as a job.
    fn is_job(&self) -> bool {
        false
    }
}

pub(crate) type Ticket = Arc<dyn Task>;
