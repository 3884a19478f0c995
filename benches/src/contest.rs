//! One piece of work, and those who compete at it.

use std::fmt::Debug;
use std::time::{Duration, Instant};

/// A contestant. The first of a contest is filch.
pub struct Entrant {
    /// What the table calls it.
    pub name: String,
    /// Does the work once, checks the result, and returns what is compared.
    pub run: Box<dyn FnMut() -> Duration>,
    /// The joins or tasks in one run.
    pub operations: u64,
}

/// What stands for the rounds of a contest.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Summary {
    /// The median of this many rounds.
    Median(usize),
    /// The median and the 99th percentile of this many rounds.
    Tail(usize),
}

/// Entrants that do the same work.
pub struct Contest {
    /// Filch, then its peers.
    pub entrants: Vec<Entrant>,
    /// How to compare them.
    pub summary: Summary,
    operations: u64,
}

impl Contest {
    /// With one operation a run, whole runs are compared.
    pub(crate) fn of(operations: u64) -> Self {
        Self {
            entrants: Vec::new(),
            summary: Summary::Median(21),
            operations,
        }
    }

    pub(crate) fn summary(self, summary: Summary) -> Self {
        Self { summary, ..self }
    }

    pub(crate) fn with(mut self, name: &str, run: impl FnMut() -> Duration + 'static) -> Self {
        self.entrants.push(Entrant {
            name: name.into(),
            run: Box::new(run),
            operations: self.operations,
        });
        self
    }

    /// The operations of the entrants that follow.
    pub(crate) fn then_of(self, operations: u64) -> Self {
        Self { operations, ..self }
    }
}

/// Times `work`, whose result must be `expected`.
pub(crate) fn checked<T: PartialEq + Debug>(expected: T, work: impl FnOnce() -> T) -> Duration {
    let start = Instant::now();
    let result = work();
    let elapsed = start.elapsed();
    assert_eq!(result, expected);
    elapsed
}
