//! Many scenarios in one table.

use super::{Cell, Table, bullet, or_dash, paragraph, verdict_cell};
use crate::result::{Engine, Figure, NOT_ASKED, Outcome, Statistic, Sweep, Tour};
use crate::words::{self, number};

const KEY: &str = "Means in model time units; ± is a 95% interval. limit: infinitely many workers. \
    finite: this number of workers, solved or (~) simulated. measured and its p99: real threads, \
    outside host stalls. difference: measured against a simulation of the very same jobs, so that \
    the luck of the sample cancels.";

pub(super) fn tour(tour: &Tour) -> String {
    let label = |outcome: &Outcome| match &outcome.run {
        Some(run)
            if tour
                .results
                .iter()
                .filter(|own| own.name == outcome.name)
                .count()
                > 1 =>
        {
            format!("{}, {}", outcome.name, run.runtime)
        }
        _ => outcome.name.clone(),
    };
    let rows = tour.results.iter().map(|outcome| (label(outcome), outcome));
    overview("scenario", &rows.collect::<Vec<_>>())
}

pub(super) fn sweep(sweep: &Sweep) -> String {
    let short = |key: &str| key.strip_prefix("policy.").unwrap_or(key).to_owned();
    let keys: Vec<_> = sweep.axes.iter().map(|axis| short(&axis.key)).collect();
    let rows = sweep
        .points
        .iter()
        .map(|point| (point.values.join(", "), &point.result));
    overview(&keys.join(", "), &rows.collect::<Vec<_>>())
}

fn overview(heading: &str, rows: &[(String, &Outcome)]) -> String {
    let mut table = Table::new([
        heading,
        ">limit",
        ">finite",
        ">measured",
        ">p99",
        ">difference",
        "verdict",
    ]);
    let mut notes: Vec<(String, Vec<&str>)> = Vec::new();
    for (label, outcome) in rows {
        let figures = [label.clone()].into_iter().chain(figures(outcome));
        table.row(
            figures
                .map(Cell::from)
                .chain([verdict_cell(outcome.verdict)]),
        );
        for remark in remarks(outcome) {
            match notes.iter_mut().find(|(own, _)| *own == remark) {
                Some((_, labels)) => labels.push(label),
                None => notes.push((remark, vec![label])),
            }
        }
    }
    let notes = notes.iter().map(|(remark, labels)| match labels[..] {
        [first, _, _, _, ..] => bullet(format_args!(
            "{first} and {} more: {remark}",
            labels.len() - 1
        )),
        _ => bullet(format_args!("{}: {remark}", labels.join("; "))),
    });
    format!("{table}\n{}{}", paragraph(KEY), notes.collect::<String>())
}

fn figures(outcome: &Outcome) -> [String; 5] {
    let time = |engine| outcome.metric().within(outcome.estimate(engine)?);
    let finite = outcome.yardstick().and_then(|(engine, _)| {
        let mark = if engine == Engine::Simulated { "~" } else { "" };
        Some(format!("{mark}{}", number(time(engine)?.mean)))
    });
    let measured = time(Engine::Measured);
    let difference = (outcome.comparison.as_ref()).and_then(|own| own.of(Statistic::Mean));
    [
        or_dash(time(Engine::Limit), |limit| number(limit.mean)),
        or_dash(finite, |text| text),
        or_dash(measured.map(Figure::mean_of), words::figure),
        or_dash(measured.and_then(|time| time.p99), number),
        or_dash(difference.map(|own| own.relative), words::difference),
    ]
}

/// Why a figure is missing or a verdict is not `agrees`, and what the run cannot show.
fn remarks(outcome: &Outcome) -> Vec<String> {
    let mut remarks = Vec::new();
    let limit = outcome
        .missing
        .get(&Engine::Limit)
        .filter(|&reason| reason != NOT_ASKED);
    remarks.extend(limit.map(|reason| format!("no limit: {reason}")));
    if let Some(comparison) = &outcome.comparison
        && let Some(cause) = &comparison.cause
    {
        remarks.push(match &comparison.advice {
            Some(advice) => format!("{cause}; {advice}"),
            None => cause.clone(),
        });
    }
    remarks.extend(outcome.run.iter().flat_map(|run| run.notes.clone()));
    remarks
}
