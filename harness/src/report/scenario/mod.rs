//! All about one scenario.

mod charts;
mod tables;
mod threads;

use filch_model::Summary;
use filch_model::estimate::Percentile;

use super::engine_name;
use super::page::{Badge, Block, Cell, Rank, Section};
use crate::result::{Difference, Engine, Figure, NOT_ASKED, Outcome, Run, Statistic};
use crate::words;

/// The sections of a report that has no other scenario.
pub(super) fn alone(outcome: &Outcome) -> Vec<Section> {
    let mut only = section(outcome, "scenario".to_owned(), &outcome.name, Rank::Summary);
    only.title = "Measured and predicted".to_owned();
    if outcome.run.is_none() {
        only.title = "Predicted".to_owned();
    }
    vec![only]
}

pub(super) fn section(outcome: &Outcome, id: String, title: &str, rank: Rank) -> Section {
    let setting = shared_words([outcome].into_iter());
    let mut blocks = vec![
        Block::Text(format!("{setting}.")),
        Block::List(doubts(outcome)),
    ];
    blocks.push(Block::Charts(charts::all(outcome)));
    let (main, further) = tables::figures(outcome);
    blocks.extend(main);
    blocks.push(Block::List([absences(outcome), caveats(outcome)].concat()));
    let further = ("Further figures".to_owned(), further);
    for (title, inner) in [further]
        .into_iter()
        .chain(outcome.run.as_ref().map(tables::checks))
    {
        // Among many scenarios, each must stay short.
        if rank == Rank::Detail {
            blocks.push(Block::Fold(title, inner));
        } else if !inner.iter().all(Block::is_empty) {
            blocks.push(Block::Heading(title));
            blocks.extend(inner);
        }
    }
    blocks.extend([
        Block::Heading("To repeat it".to_owned()),
        Block::Code(outcome.command.clone()),
        Block::Facts(facts(outcome)),
        Block::Fold(
            "The scenario, with every default".to_owned(),
            vec![Block::Code(source(outcome))],
        ),
    ]);
    Section {
        id,
        title: title.to_owned(),
        subject: format!("{title}: {setting}"),
        badge: outcome.verdict.map(Badge::of),
        rank,
        blocks,
    }
}

/// The seconds in a model unit.
pub(super) fn clock(outcome: &Outcome) -> f64 {
    let planned = outcome.scenario.run().time_unit.as_secs_f64();
    outcome
        .run
        .as_ref()
        .map_or(planned, |run| run.time_unit_seconds)
}

/// What an engine says of the time by which the scenario is judged.
pub(super) fn summary(outcome: &Outcome, engine: Engine) -> Option<&Summary> {
    outcome.metric().within(outcome.estimate(engine)?)
}

pub(super) fn mean_of(outcome: &Outcome, engine: Engine) -> Option<Figure> {
    summary(outcome, engine).map(Figure::mean_of)
}

pub(super) fn percentile(summary: &Summary, which: Percentile) -> Option<Figure> {
    Some(Figure {
        value: summary.percentile(which)?,
        ci95: summary.percentile_ci95.get(&which).copied(),
    })
}

pub(super) fn difference(outcome: &Outcome, statistic: Statistic) -> Option<&Difference> {
    outcome.comparison.as_ref()?.of(statistic)
}

/// A time in model units, over the same on the wall clock.
pub(super) fn time_cell(outcome: &Outcome, time: Figure) -> Cell {
    Cell::new(words::figure(time)).over(words::seconds(time.value * clock(outcome)))
}

/// The system and its jobs, without the policy.
pub(super) fn workload_words(outcome: &Outcome) -> String {
    workload_clauses(outcome).join(", ")
}

/// What all the outcomes have in common, policy included.
pub(super) fn shared_words<'a>(outcomes: impl Iterator<Item = &'a Outcome>) -> String {
    let clauses = |outcome| {
        let mut clauses = workload_clauses(outcome);
        clauses.extend(outcome.run.as_ref().map(|run| format!("{} mode", run.mode)));
        clauses.push(format!("policy {}", words::policy(&outcome.scenario)));
        clauses
    };
    let shared = outcomes.map(clauses).reduce(|mut shared, own| {
        shared.retain(|clause| own.contains(clause));
        shared
    });
    shared.unwrap_or_default().join(", ")
}

fn workload_clauses(outcome: &Outcome) -> Vec<String> {
    let scenario = &outcome.scenario;
    let jobs = scenario.jobs();
    let short = |value: f64| (value * 100.0).round() / 100.0;
    let mut clauses = Vec::from_iter(words::system(scenario).split(" at ").map(str::to_owned));
    match short(jobs.service.scv()) {
        _ if scenario.has_groups() => clauses.push(words::count(scenario.groups().len(), "group")),
        0.0 => clauses.push("constant sizes".to_owned()),
        1.0 => {}
        scv if scv.is_finite() => clauses.push(format!("sizes of SCV {scv}")),
        _ => clauses.push("sizes of infinite variance".to_owned()),
    }
    match short(jobs.mean_children()) {
        0.0 => {}
        1.0 => clauses.push("1 child a job".to_owned()),
        children => clauses.push(format!("{children} children a job")),
    }
    clauses.extend(scenario.capacity().map(|most| format!("capacity {most}")));
    clauses.push(format!("1 unit = {}", words::seconds(clock(outcome))));
    clauses
}

/// Why the verdict is not `agrees`, and any other reason for distrust.
pub(super) fn doubts(outcome: &Outcome) -> Vec<String> {
    let advised = |text: &str, advice: &Option<String>| match advice {
        Some(advice) => format!("{text}; {advice}"),
        None => text.to_owned(),
    };
    let failed = || outcome.run.iter().flat_map(Run::failed_checks);
    let cause = outcome.comparison.iter().filter_map(|own| {
        let is_new = |cause: &&String| failed().all(|check| check.detail != **cause);
        Some(advised(own.cause.as_ref().filter(is_new)?, &own.advice))
    });
    let failures = failed().map(|check| {
        advised(
            &format!("self-check failed, {}: {}", check.kind, check.detail),
            &check.advice,
        )
    });
    let warnings = by_engine(outcome, |estimate| &estimate.warnings);
    cause.chain(failures).chain(warnings).collect()
}

/// Why each estimate that was asked for is missing.
pub(super) fn absences(outcome: &Outcome) -> Vec<String> {
    let asked = outcome
        .missing
        .iter()
        .filter(|(_, reason)| *reason != NOT_ASKED);
    let line = |(&engine, reason)| match engine {
        Engine::Limit => format!("no limit: {reason}"),
        _ => format!("not {}: {reason}", engine_name(engine)),
    };
    asked.map(line).collect()
}

/// What was approximated, and what this kind of run cannot show.
fn caveats(outcome: &Outcome) -> Vec<String> {
    let notes = outcome.run.iter().flat_map(|run| run.notes.clone());
    by_engine(outcome, |estimate| &estimate.approximations)
        .chain(notes)
        .collect()
}

fn by_engine(
    outcome: &Outcome,
    remarks: fn(&filch_model::Estimate) -> &Vec<String>,
) -> impl Iterator<Item = String> {
    Engine::ALL.into_iter().flat_map(move |engine| {
        let remarks = outcome.estimate(engine).into_iter().flat_map(remarks);
        remarks.map(move |remark| format!("{}: {remark}", engine_name(engine)))
    })
}

fn facts(outcome: &Outcome) -> Vec<(String, String)> {
    let machine = &outcome.machine;
    let quota = (machine.cpu_quota)
        .map(|cores| format!(", with a quota of {} cores", words::digits(cores, 2)));
    let mut facts = vec![
        (
            "Machine",
            words::machine(machine) + &quota.unwrap_or_default(),
        ),
        (
            "Release",
            format!("filch {}, seed {}", outcome.version, outcome.seed),
        ),
    ];
    facts.extend(outcome.run.iter().flat_map(threads::facts));
    facts
        .into_iter()
        .map(|(term, fact)| (term.to_owned(), fact))
        .collect()
}

/// The scenario as TOML. A trace's sizes would fill the page.
fn source(outcome: &Outcome) -> String {
    const LONGEST_LINE: usize = 400;
    let shorten = |line: &str| match line.char_indices().nth(LONGEST_LINE) {
        Some((end, _)) => format!("{}… (the saved result has the rest)\n", &line[..end]),
        None => format!("{line}\n"),
    };
    outcome.scenario.to_toml().lines().map(shorten).collect()
}
