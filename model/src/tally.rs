//! Sums and histograms of the times that the harness measures.
//!
//! They run several times for each job. They are here because a development build optimises this
//! crate and not the harness, so keep them free of type parameters and of `#[inline]`.

use hdrhistogram::Histogram;

use crate::Summary;

/// The number of values, their sum and the sum of their squares.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    count: u64,
    sum: f64,
    squares: f64,
}

impl Moments {
    pub fn record(&mut self, value: f64) {
        self.count += 1;
        self.sum += value;
        self.squares += value * value;
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn sum(&self) -> f64 {
        self.sum
    }

    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }

    /// The variance over the squared mean.
    pub fn scv(&self) -> Option<f64> {
        let squared = self.sum * self.sum;
        (squared > 0.0).then(|| (self.squares * self.count as f64 / squared - 1.0).max(0.0))
    }

    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.sum += other.sum;
        self.squares += other.squares;
    }
}

/// Up to so many times are quicker to record again than their histogram is to add.
const FEW: u64 = 256;

/// Times in model units: their exact mean, and an HDR histogram of them in nanoseconds.
#[derive(Clone, Debug)]
pub struct Sample {
    moments: Moments,
    nanos: Histogram<u64>,
    /// The first times in nanoseconds, and all of them while they are [`FEW`].
    first: Vec<u64>,
    nanos_per_unit: f64,
}

impl Sample {
    /// Times near `typical` or above it keep three digits.
    pub fn new(nanos_per_unit: f64, typical: f64) -> Self {
        Self::with_digits(nanos_per_unit, typical, 3)
    }

    /// The same with two digits, in an eighth of the memory. A percentile is off by 0.4% at most.
    pub fn coarse(nanos_per_unit: f64, typical: f64) -> Self {
        Self::with_digits(nanos_per_unit, typical, 2)
    }

    fn with_digits(nanos_per_unit: f64, typical: f64, digits: u8) -> Self {
        let resolution = ((typical * nanos_per_unit / 2048.0) as u64).clamp(1, 1 << 40);
        let mut nanos = Histogram::new_with_bounds(resolution, 2 * resolution, digits)
            .expect("the bounds are in range");
        nanos.auto(true);
        Self {
            moments: Moments::default(),
            nanos,
            first: Vec::new(),
            nanos_per_unit,
        }
    }

    pub fn record(&mut self, time: f64) {
        self.moments.record(time);
        self.record_nanos(((time * self.nanos_per_unit) as u64).min(u64::MAX / 4));
    }

    fn record_nanos(&mut self, nanos: u64) {
        self.nanos.record(nanos).expect("the histogram grows");
        if self.count() <= FEW {
            self.first.push(nanos);
        }
    }

    pub fn count(&self) -> u64 {
        self.moments.count()
    }

    pub fn mean(&self) -> Option<f64> {
        self.moments.mean()
    }

    /// The time that the given share of the sample stays below.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let nanos = self.nanos.value_at_quantile(share);
        let middle = self.nanos.median_equivalent(nanos);
        (self.count() > 0).then(|| middle as f64 / self.nanos_per_unit)
    }

    /// The mean, the percentiles and the tail, without intervals.
    pub fn summary(&self) -> Option<Summary> {
        const JOBS_IN_RAREST_POINT: f64 = 5.0;
        let quantile = |share| self.quantile(share).unwrap_or_default();
        let summary = Summary::of_mean(self.mean()?).with_percentiles(quantile);
        Some(summary.with_tail(JOBS_IN_RAREST_POINT / self.count() as f64, quantile))
    }

    /// The times in nanoseconds, in a histogram that starts at 1, as some readers know no other.
    pub fn nanos(&self) -> Option<Histogram<u64>> {
        let mut from_one = Histogram::new(3).ok()?;
        for bucket in self.nanos.iter_recorded() {
            let middle = self.nanos.median_equivalent(bucket.value_iterated_to());
            from_one.record_n(middle, bucket.count_at_value()).ok()?;
        }
        Some(from_one)
    }

    /// Takes in a sample that was made alike.
    pub fn merge(&mut self, other: &Self) {
        self.moments.merge(&other.moments);
        if other.count() <= FEW {
            (other.first.iter()).for_each(|&nanos| self.record_nanos(nanos));
        } else {
            self.nanos.add(&other.nanos).expect("the histogram grows");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_parts_of_any_size_equal_the_whole() {
        let of = |times: std::ops::Range<u32>| {
            let mut sample = Sample::new(200_000.0, 1.0);
            times.for_each(|time| sample.record(time.into()));
            sample
        };
        for [first, second, end] in [[0, 3, 9], [100, 256, 257], [200, 300, 900], [400, 401, 401]] {
            let (mut whole, mut rest) = (of(0..first), of(first..second));
            rest.merge(&of(second..end));
            whole.merge(&rest);
            let mut copy = of(0..0);
            copy.merge(&whole);
            assert_eq!(copy.nanos, of(0..end).nanos);
        }
    }

    #[test]
    fn the_export_of_a_whole_is_the_sum_of_the_exports_of_its_parts() {
        let blank = Sample::new(200_000.0, 1.0);
        let (mut whole, mut sum) = (blank.clone(), blank.nanos().unwrap());
        for count in [3, 700, 0, 40] {
            let mut part = blank.clone();
            (1..=count).for_each(|time| part.record(f64::from(time).powf(1.5)));
            whole.merge(&part);
            sum.add(part.nanos().unwrap()).unwrap();
        }
        let exported = whole.nanos().unwrap();
        assert_eq!((exported.len(), exported.low()), (743, 1));
        assert_eq!((exported.buckets(), &exported), (sum.buckets(), &sum));
    }

    #[test]
    fn the_mean_is_exact_and_quantiles_keep_three_digits() {
        let mut sample = Sample::new(200_000.0, 1.0);
        assert_eq!((sample.mean(), sample.quantile(0.5)), (None, None));
        (1..=1000).for_each(|time| sample.record(time.into()));
        let mut twice = sample.clone();
        twice.merge(&sample);
        assert_eq!((twice.count(), twice.mean()), (2000, Some(500.5)));
        assert!((twice.quantile(0.9).unwrap() / 900.0 - 1.0).abs() < 2e-3);
        assert!((twice.moments.scv().unwrap() - 999.0 / 3003.0).abs() < 1e-12);
    }
}
