//! Why a policy cannot be followed.

use std::fmt;

/// The most probes or samples in one go, so that no setting can stall a worker.
const MAX_PROBES: usize = 10_000;

/// A policy setting that no pool can follow.
///
/// ```
/// # use filch::policy::{Policy, Probe};
/// let error = Policy::Probe(Probe::new().threshold(1)).check(4).unwrap_err();
/// assert_eq!(error.key(), "threshold");
/// assert!(error.problem().contains("at least 2"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PolicyError {
    key: &'static str,
    problem: String,
}

impl PolicyError {
    /// The name of the setting at fault.
    ///
    /// ```
    /// # use filch::policy::*;
    /// let error = Policy::Probe(Probe::new().threshold(0)).check(2).unwrap_err();
    /// assert_eq!(error.key(), "threshold");
    /// ```
    pub fn key(&self) -> &'static str {
        self.key
    }

    /// What is wrong with it, and what would do.
    ///
    /// ```
    /// # use filch::policy::*;
    /// let error = Policy::Probe(Probe::new().threshold(0)).check(2).unwrap_err();
    /// assert!(error.problem().starts_with("is 0; use at least 2"));
    /// ```
    pub fn problem(&self) -> &str {
        &self.problem
    }
}

impl fmt::Display for PolicyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` {}", self.key, self.problem)
    }
}

impl std::error::Error for PolicyError {}

pub(super) fn require(
    holds: bool,
    key: &'static str,
    problem: fmt::Arguments<'_>,
) -> Result<(), PolicyError> {
    if holds {
        return Ok(());
    }
    Err(PolicyError {
        key,
        problem: problem.to_string(),
    })
}

pub(super) fn require_probes(
    key: &'static str,
    count: usize,
    least: usize,
) -> Result<(), PolicyError> {
    require(
        (least..=MAX_PROBES).contains(&count),
        key,
        format_args!("is {count}; use a number from {least} to {MAX_PROBES}"),
    )
}
