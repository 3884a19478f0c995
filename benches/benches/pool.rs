//! The contests under criterion, for following one of them from change to change.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use filch_benches::CONTESTS;

fn contests(criterion: &mut Criterion) {
    for (name, setup) in CONTESTS {
        let mut group = criterion.benchmark_group(*name);
        group.sampling_mode(SamplingMode::Flat).sample_size(10);
        group.warm_up_time(Duration::from_millis(300));
        group.measurement_time(Duration::from_secs(2));
        for mut entrant in setup().entrants {
            group.throughput(Throughput::Elements(entrant.operations));
            group.bench_function(entrant.name, |bencher| {
                bencher.iter_custom(|runs| (0..runs).map(|_| (entrant.run)()).sum());
            });
        }
        group.finish();
    }
}

criterion_group!(benches, contests);
criterion_main!(benches);
