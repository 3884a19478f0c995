//! Sorts in parallel with `join`.

use std::time::Instant;

fn quicksort<T: Ord + Send>(items: &mut [T]) {
    if items.len() <= 1000 {
        return items.sort_unstable();
    }
    let (low, _pivot, high) = items.select_nth_unstable(items.len() / 2);
    filch::join(|| quicksort(low), || quicksort(high));
}

fn main() {
    let scrambled = |n: u64| n.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let mut numbers: Vec<_> = (0..5_000_000).map(scrambled).collect();

    let start = Instant::now();
    quicksort(&mut numbers);
    let (elapsed, workers) = (start.elapsed(), filch::current_num_threads());

    assert!(numbers.is_sorted());
    println!(
        "sorted {} numbers in {elapsed:.1?} on {workers} workers",
        numbers.len()
    );
}
