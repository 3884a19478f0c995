//! Statistics that keep a bounded summary of any number of values.

mod grid;
mod jackknife;

pub(crate) use filch_model::tally::{Moments, Sample};
pub(crate) use grid::{Grid, Merge};
pub(crate) use jackknife::Jackknife;

impl Merge for Moments {
    fn merge(&mut self, other: &Self) {
        Moments::merge(self, other);
    }
}

impl Merge for Sample {
    fn merge(&mut self, other: &Self) {
        Sample::merge(self, other);
    }
}

/// `part / whole`, unless the whole is empty.
pub(crate) fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}
