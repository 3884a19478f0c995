//! Work that borrows from the stack of a thread that waits for it: `join`, `scope`, `install` and
//! `broadcast`.
//!
//! All of it rests on one rule. The waiting thread owns a `Wait`, and does not return or unwind
//! before it has taken back every `Fork` that still sits in its deques and the wait's latch is
//! free. Whoever takes a fork elsewhere holds the latch before the owner can notice the loss.

mod density;
mod entry;
mod join;
mod loan;
mod scope;
mod wait;

pub(crate) use entry::{Forks, OpenForks, Stolen, forks};
pub use join::join;
pub(crate) use join::join_stealable;
pub(crate) use loan::{Borrower, lend};
pub use scope::Scope;
pub(crate) use scope::scope_on;
