//! Prints the table of filch's time divided by each peer's. Arguments filter contests by name.
//!
//! The contestants run in turn, in an order that rotates, so that the machine's drift hits all
//! alike. A ratio is the median over the rounds, with the quartiles in brackets.

use std::time::Duration;

use filch_benches::{CONTESTS, Contest, Summary};

/// Lets the threads of the previous contestant fall asleep.
const REST: Duration = Duration::from_millis(2);

fn main() {
    let filters: Vec<_> = std::env::args()
        .skip(1)
        .filter(|arg| !arg.starts_with('-'))
        .collect();
    println!("| Work | Time per operation | First ÷ other [quartiles] |\n|---|---|---|");
    for (name, setup) in CONTESTS {
        if filters.is_empty() || filters.iter().any(|filter| name.starts_with(filter)) {
            print_rows(name, setup());
        }
    }
}

fn print_rows(name: &str, mut contest: Contest) {
    let times = hold(&mut contest);
    let first = &times[0];
    let row = |label: &str, share: f64, ratio_to: &dyn Fn(&[f64]) -> String| {
        let (mut own, mut ratios) = (Vec::new(), Vec::new());
        for (index, (entrant, times)) in contest.entrants.iter().zip(&times).enumerate() {
            own.push(format!(
                "{}: {}",
                entrant.name,
                time(quantile(times, share))
            ));
            if index > 0 {
                ratios.push(format!("{}: {}", entrant.name, ratio_to(times)));
            }
        }
        let (own, ratios) = (own.join(", "), ratios.join(", "));
        println!("| {name}{label} | {own} | {ratios} |");
    };
    match contest.summary {
        Summary::Median(_) => row("", 0.5, &|other| ratio_by_round(first, other)),
        Summary::Tail(_) => {
            for (label, share) in [(", p50", 0.5), (", p99", 0.99)] {
                row(label, share, &|other| {
                    let ratio = quantile(first, share) / quantile(other, share);
                    format!("**{ratio:.2}**")
                });
            }
        }
    }
}

fn ratio_by_round(first: &[f64], other: &[f64]) -> String {
    let ratios: Vec<_> = first.iter().zip(other).map(|(a, b)| a / b).collect();
    let [low, middle, high] = [0.25, 0.5, 0.75].map(|share| quantile(&ratios, share));
    format!("**{middle:.2}** [{low:.2}, {high:.2}]")
}

/// Seconds per operation, by entrant and round. A first round warms up, and is dropped.
fn hold(contest: &mut Contest) -> Vec<Vec<f64>> {
    let (Summary::Median(rounds) | Summary::Tail(rounds)) = contest.summary;
    let count = contest.entrants.len();
    let mut times = vec![Vec::new(); count];
    for round in 0..=rounds {
        // Each direction in turn, so that nobody always follows the same other.
        let step = if (round / count).is_multiple_of(2) {
            1
        } else {
            count - 1
        };
        for index in (0..count).map(|turn| (round + turn * step) % count) {
            if matches!(contest.summary, Summary::Median(_)) {
                std::thread::sleep(REST);
            }
            let entrant = &mut contest.entrants[index];
            let time = (entrant.run)().as_secs_f64() / entrant.operations as f64;
            if round > 0 {
                times[index].push(time);
            }
        }
    }
    times
}

fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share).round() as usize]
}

fn time(seconds: f64) -> String {
    let units = [(1e-3, "ms"), (1e-6, "µs")];
    let (size, unit) = units
        .into_iter()
        .find(|&(size, _)| seconds >= size)
        .unwrap_or((1e-9, "ns"));
    let value = seconds / size;
    let decimals = 2usize.saturating_sub(value.log10() as usize);
    format!("{value:.decimals$} {unit}")
}
