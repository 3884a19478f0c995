//! What a result comes to, in a few sentences: which was best, whether theory held, and what to
//! distrust.

use std::collections::BTreeMap;

use crate::result::{CheckKind, Document, Engine, Figure, Outcome, Statistic, Verdict};
use crate::words;

/// The answer, as plain text. It may hold the user's names.
pub(crate) fn answer(document: &Document) -> String {
    let sentences = match document {
        Document::Single(outcome) => single(outcome),
        Document::Tour(_) => several(&document.outcomes()),
        Document::Sweep(sweep) => {
            let mut sentences = several(&document.outcomes());
            if sweep.is_partial() {
                let (done, size) = (sweep.points.len(), sweep.size());
                sentences.push(format!(
                    "Only {done} of the sweep's {size} points are here."
                ));
            }
            sentences
        }
    };
    sentences.join(" ")
}

fn single(outcome: &Outcome) -> Vec<String> {
    let mut sentences = Vec::new();
    let metric = outcome.metric();

    let workers = words::count(outcome.scenario.workers(), "worker");
    if let (Some(verdict), Some(comparison)) = (outcome.verdict, &outcome.comparison) {
        sentences.push(match verdict {
            Verdict::Agrees => "The measurement agrees with theory.".to_owned(),
            Verdict::Differs => "The measurement differs from theory.".to_owned(),
            Verdict::Inconclusive => "The measurement is inconclusive.".to_owned(),
        });
        sentences.extend(outcome.difference(Statistic::Mean).map(|mean| {
            format!(
                "With the luck of the sample taken out, the mean {metric} is {} against {} for \
                 {workers}: {}, where the tolerance is {}.",
                words::number(mean.adjusted().value),
                words::number(mean.expected),
                words::difference(mean.relative),
                words::percent(comparison.tolerance),
            )
        }));
        sentences.extend(
            comparison
                .cause
                .as_ref()
                .map(|cause| format!("Cause: {cause}.")),
        );
        sentences.extend(
            comparison
                .advice
                .as_ref()
                .map(|advice| format!("Try: {advice}.")),
        );
    } else {
        let unit = outcome.unit_seconds();
        let known = [
            (Engine::Measured, "on real threads".to_owned()),
            (Engine::MeasuredRaw, "with host stalls".to_owned()),
            (Engine::Finite, format!("for {workers}")),
            (Engine::Simulated, format!("in a simulation of {workers}")),
            (Engine::Limit, "in the limit of many workers".to_owned()),
        ];
        let clauses: Vec<_> = (known.into_iter())
            .filter_map(|(engine, place)| {
                let mean = outcome.mean(engine)?;
                let clock = words::seconds(mean.value * unit);
                Some(format!("{} ({clock}) {place}", words::figure(mean)))
            })
            .collect();
        sentences.push(match clauses.is_empty() {
            true => format!("There is no figure for the mean {metric}; the reasons follow."),
            false => format!("The mean {metric} is {}.", clauses.join(", and ")),
        });
    }
    if outcome
        .verdict
        .is_none_or(|verdict| verdict == Verdict::Agrees)
    {
        sentences.extend(doubts(&[outcome]));
    }
    sentences
}

fn several(outcomes: &[&Outcome]) -> Vec<String> {
    let mut sentences = Vec::from_iter(winners(outcomes));
    let verdicts: Vec<_> = outcomes
        .iter()
        .filter_map(|outcome| outcome.verdict)
        .collect();
    let having = |verdict| verdicts.iter().filter(|&&own| own == verdict).count();
    let all = words::count(verdicts.len(), "measurement");
    match [Verdict::Agrees, Verdict::Differs, Verdict::Inconclusive].map(having) {
        [0, 0, 0] => sentences.push(format!(
            "{}, none judged.",
            words::count(outcomes.len(), "result")
        )),
        [1, 0, 0] => sentences.push("Theory held in the one measurement.".to_owned()),
        [_, 0, 0] => sentences.push(format!("Theory held in all {all}.")),
        [agree, differ, open] => sentences.push(format!(
            "Theory held in {agree} of {all} ({differ} differing, {open} inconclusive)."
        )),
    }
    sentences.extend(doubts(outcomes));
    sentences
}

/// Names the lowest mean among the outcomes that differ in nothing but policy or runtime.
fn winners(outcomes: &[&Outcome]) -> Option<String> {
    let mut contests: Vec<(serde_json::Value, Vec<(&Outcome, Figure)>)> = Vec::new();
    for &outcome in outcomes {
        let Some(mean) = outcome.best_mean() else {
            continue;
        };
        let workload = outcome.workload();
        match contests.iter_mut().find(|(own, _)| *own == workload) {
            Some((_, rivals)) => rivals.push((outcome, mean)),
            None => contests.push((workload, vec![(outcome, mean)])),
        }
    }
    let mut wins: Vec<(String, Vec<String>)> = Vec::new();
    for (_, mut rivals) in contests.into_iter().filter(|(_, rivals)| rivals.len() > 1) {
        rivals.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
        let [(best, low), (second, next), ..] = rivals[..] else {
            continue;
        };
        let (mut winner, runner_up) = (contestant(best, second), contestant(second, best));
        if winner == runner_up {
            continue;
        }
        let margin = low
            .margin()
            .unwrap_or(0.0)
            .hypot(next.margin().unwrap_or(0.0));
        if next.value - low.value <= margin {
            winner += &format!(", tied with {runner_up},");
        }
        let place = format!(
            "{} on {}",
            words::number(low.value),
            words::system(&best.scenario)
        );
        match wins.iter_mut().find(|(own, _)| *own == winner) {
            Some((_, places)) => places.push(place),
            None => wins.push((winner, vec![place])),
        }
    }
    const MOST: usize = 3;
    let clauses: Vec<_> = (wins.iter().take(MOST))
        .map(|(winner, places)| match places.len() {
            ..=MOST => format!("{winner} at {}", places.join(" and ")),
            many => format!("{winner} in {many} comparisons"),
        })
        .collect();
    let more = if wins.len() > MOST {
        "; and others"
    } else {
        ""
    };
    let metric = outcomes.first()?.metric();
    (!clauses.is_empty()).then(|| format!("Lowest mean {metric}: {}{more}.", clauses.join("; ")))
}

/// What sets `outcome` apart from `rival`.
fn contestant(outcome: &Outcome, rival: &Outcome) -> String {
    let runtime = |outcome: &Outcome| outcome.run.as_ref().map(|run| run.runtime);
    match runtime(outcome) {
        Some(own) if runtime(rival).is_some_and(|other| other != own) => own.to_string(),
        _ => words::policy(&outcome.scenario),
    }
}

fn doubts(outcomes: &[&Outcome]) -> Option<String> {
    let mut failures = BTreeMap::<CheckKind, usize>::new();
    let runs = outcomes.iter().filter_map(|outcome| outcome.run.as_ref());
    for check in runs.flat_map(|run| run.failed_checks()) {
        *failures.entry(check.kind).or_default() += 1;
    }
    let named: Vec<_> = (failures.into_iter())
        .map(|(kind, times)| match outcomes.len() {
            1 => kind.to_string(),
            _ => format!("{kind} ({})", words::count(times, "run")),
        })
        .collect();
    (!named.is_empty()).then(|| format!("Self-checks that failed: {}.", named.join(", ")))
}
