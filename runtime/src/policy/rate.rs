//! The rate of a Poisson process.

use std::time::Duration;

use super::error::require;
use super::{Dice, PolicyError};

/// How often something happens on average. The events come at random, as a Poisson process.
///
/// ```
/// # use filch::policy::Rate;
/// # use std::time::Duration;
/// assert_eq!(Rate::every(Duration::from_millis(250)), Rate::per_second(4.0));
/// assert_eq!(Rate::ZERO.as_per_second(), 0.0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Rate(f64);

impl Rate {
    /// Never.
    ///
    /// ```
    /// # use filch::policy::*;
    /// assert_eq!(Rate::ZERO, Rate::default());
    /// ```
    pub const ZERO: Self = Self(0.0);

    /// `events` times a second. [`Policy::check`](super::Policy::check) refuses a rate that is
    /// negative or not finite.
    ///
    /// ```
    /// # use filch::policy::*;
    /// const OFTEN: Rate = Rate::per_second(5000.0);
    /// ```
    pub const fn per_second(events: f64) -> Self {
        Self(events)
    }

    /// Once in every `interval`.
    ///
    /// ```
    /// # use filch::policy::*;
    /// # use std::time::Duration;
    /// assert_eq!(Rate::every(Duration::from_millis(250)), Rate::per_second(4.0));
    /// ```
    pub fn every(interval: Duration) -> Self {
        Self(interval.as_secs_f64().recip())
    }

    /// The mean number of events in a second.
    ///
    /// ```
    /// # use filch::policy::*;
    /// assert_eq!(Rate::per_second(4.0).as_per_second(), 4.0);
    /// ```
    pub const fn as_per_second(self) -> f64 {
        self.0
    }

    /// Draws the time to the next event, if there is ever one.
    pub(crate) fn next_gap(self, dice: &mut impl Dice) -> Option<Duration> {
        (self.0 > 0.0).then(|| seconds(-(1.0 - dice.fraction()).ln() / self.0))
    }

    pub(super) fn check(self, key: &'static str) -> Result<(), PolicyError> {
        require(
            self.0.is_finite() && self.0 >= 0.0,
            key,
            format_args!("is {}; use a finite rate of 0 or more", self.0),
        )
    }
}

/// `count` seconds, cut off at a century so that it can be added to any instant.
pub(super) fn seconds(count: f64) -> Duration {
    const CENTURY: f64 = 100.0 * 365.0 * 86_400.0;
    Duration::try_from_secs_f64(count.clamp(0.0, CENTURY)).unwrap_or_default()
}
