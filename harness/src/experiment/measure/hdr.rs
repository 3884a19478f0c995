//! HdrHistogram's own file formats. Both hold every job past the warm-up, host stalls included.

use std::fmt::Write;
use std::time::{Duration, SystemTime};

use hdrhistogram::Histogram;
use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::IntervalLogWriterBuilder;

use super::setup::Setup;
use super::tally::Tally;
use crate::result::HdrFiles;

/// Values are stored in nanoseconds and shown in milliseconds, as HdrHistogram's tools assume.
const NANOS_PER_MILLI: f64 = 1e6;

pub(super) fn files(setup: &Setup, tally: &Tally, started: SystemTime) -> Option<HdrFiles> {
    let width = Duration::try_from_secs_f64(setup.seconds(tally.slices.width())).ok()?;
    let (mut log, mut serializer) = (Vec::new(), V2DeflateSerializer::new());
    let mut writer = IntervalLogWriterBuilder::new()
        .add_comment("[Histogram log format version 1.3]")
        .add_comment("[Response times in nanoseconds, logged by filch]")
        .with_start_time(started)
        .with_base_time(started)
        .with_max_value_divisor(NANOS_PER_MILLI)
        .begin_log_with(&mut log, &mut serializer)
        .ok()?;
    let mut total = tally.slices.blank().raw.clone();
    for (index, slice) in (0..).zip(tally.slices.cells()) {
        let interval = slice.raw.nanos()?;
        writer
            .write_histogram(&interval, width * index, width, None)
            .ok()?;
        total.merge(&slice.raw);
    }
    let total = total.nanos()?;
    (!total.is_empty()).then(|| HdrFiles {
        hlog: log,
        hgrm: percentiles(&total),
    })
}

fn percentiles(histogram: &Histogram<u64>) -> String {
    const TICKS_PER_HALVING: u32 = 5;
    let mut text = format!(
        "{:>12} {:>14} {:>10} {:>14}\n\n",
        "Value", "Percentile", "TotalCount", "1/(1-Percentile)"
    );
    let mut count = 0;
    for step in histogram.iter_quantiles(TICKS_PER_HALVING) {
        count += step.count_since_last_iteration();
        let (value, share) = (
            step.value_iterated_to() as f64 / NANOS_PER_MILLI,
            step.quantile_iterated_to(),
        );
        _ = write!(text, "{value:12.6} {share:2.12} {count:10}");
        if share < 1.0 {
            _ = write!(text, " {:14.2}", 1.0 / (1.0 - share));
        }
        text.push('\n');
    }
    let [mean, deviation, max] = [histogram.mean(), histogram.stdev(), histogram.max() as f64]
        .map(|nanos| nanos / NANOS_PER_MILLI);
    let (buckets, sub_buckets) = (
        histogram.buckets(),
        2 * histogram.distinct_values() / (usize::from(histogram.buckets()) + 1),
    );
    text + &format!(
        "#[Mean    = {mean:12.6}, StdDeviation   = {deviation:12.6}]\n\
         #[Max     = {max:12.6}, Total count    = {count:12}]\n\
         #[Buckets = {buckets:12}, SubBuckets     = {sub_buckets:12}]\n"
    )
}
