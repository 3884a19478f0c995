//! A work-stealing thread pool whose scheduling policy can be chosen.

pub mod policy;

pub use policy::Policy;
