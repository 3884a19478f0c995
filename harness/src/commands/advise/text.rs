//! Advice as the terminal shows it: the answer first, then the evidence.

use super::result::{Headroom, Point, Ranked, Recommendation};
use crate::result::Figure;
use crate::terminal::{Table, bullet, heading, or_dash, paragraph};
use crate::words::{self, count, digits};

/// The rows shown, beside the scenario's own policy.
const ROWS: usize = 10;

pub(super) fn of(advice: &Recommendation) -> String {
    let scenario = &advice.scenario;
    let mut parts = vec![
        heading(format_args!(
            "{}: {}",
            scenario.name(),
            words::system(scenario)
        )) + &paragraph(answer(advice)),
        advice
            .rust
            .lines()
            .map(|line| format!("    {line}\n"))
            .collect(),
    ];
    parts.extend((advice.headroom.iter()).map(|room| headroom(advice, room)));
    parts.push(table(advice).to_string());
    parts.push(paragraph(method(advice)) + &advice.notes.iter().map(bullet).collect::<String>());
    parts.join("\n")
}

/// A model `time` on the wall clock.
fn wall(advice: &Recommendation, time: f64) -> String {
    words::seconds(time * advice.scenario.run().time_unit.as_secs_f64())
}

fn figure_name(advice: &Recommendation) -> String {
    match advice.objective.as_str() {
        "drain time" => advice.objective.clone(),
        other => format!("{other} response"),
    }
}

fn answer(advice: &Recommendation) -> String {
    let best = &advice.ranking[0];
    let mut answer = format!(
        "{} {}, for a {} of {}.",
        if best.current { "Keep" } else { "Use" },
        best.name,
        figure_name(advice),
        wall(advice, best.simulated.value),
    );
    if advice.tied {
        let tied = advice
            .ranking
            .iter()
            .filter(|entry| entry.rank == 1)
            .count();
        answer += &format!(" It is the simplest of {tied} policies that are tied.");
    }
    if let Some(own) = (advice.ranking[1..].iter()).find(|entry| entry.current) {
        let time = wall(advice, own.simulated.value);
        answer += &format!(" The scenario's own policy gives {time}.");
    }
    answer
}

fn headroom(advice: &Recommendation, room: &Headroom) -> String {
    let scenario = &advice.scenario;
    let title = heading(format_args!(
        "The target {} ≤ {} is {} at this load",
        advice.objective,
        wall(advice, room.target),
        if room.met { "met" } else { "not met" },
    ));
    let outcome = |point: &Point| {
        let time = wall(advice, point.simulated.value);
        match point.name == advice.ranking[0].name {
            true => format!("{} {time}", advice.objective),
            false => format!("{} {time}, with {}", advice.objective, point.name),
        }
    };
    let load = room.highest_load.as_ref().map(|point| {
        bullet(format_args!(
            "Highest load on {}: {}, which is {} jobs a second, {} times as many as now ({})",
            count(point.workers, "worker"),
            digits(point.load, 3),
            digits(point.jobs_per_second, 3),
            digits(point.load / scenario.load(), 3),
            outcome(point),
        ))
    });
    let load = load.unwrap_or_else(|| {
        let idle = or_dash(room.when_idle, |idle| wall(advice, idle.value));
        bullet(format_args!(
            "No load is low enough on {}: almost idle, they give a {} of {idle}",
            count(scenario.workers(), "worker"),
            figure_name(advice),
        ))
    });
    let workers = match &room.fewest_workers {
        Some(point) => bullet(format_args!(
            "Fewest workers for these arrivals: {}, at load {} ({})",
            point.workers,
            digits(point.load, 3),
            outcome(point),
        )),
        None => {
            bullet("No number of workers is enough; shorten the jobs, or split them into children")
        }
    };
    title + &load + &workers
}

fn table(advice: &Recommendation) -> Table {
    type Column<'a> = (String, bool, &'a dyn Fn(&Ranked) -> String);
    let rate = |rate| digits(rate, 2);
    let ran = advice
        .ranking
        .iter()
        .any(|entry| entry.measured_raw.is_some());
    let columns: [Column<'_>; 9] = [
        ("> ".into(), true, &|entry| {
            let sign = if entry.rank == 1 && advice.tied {
                "="
            } else {
                ""
            };
            format!("{sign}{}", entry.rank)
        }),
        ("policy".into(), true, &|entry| {
            entry.name.clone() + if entry.current { " *" } else { "" }
        }),
        (format!(">{}", advice.objective), true, &|entry| {
            words::figure(entry.simulated)
        }),
        (">behind".into(), true, &|entry| match entry.behind {
            Figure { value: 0.0, .. } => "best".to_owned(),
            behind => words::difference(behind),
        }),
        (
            ">rejected".into(),
            advice.scenario.capacity().is_some(),
            &|entry| words::percent(entry.rejected),
        ),
        (">probes".into(), true, &|entry| {
            or_dash(entry.probe_rate, rate)
        }),
        (">steals".into(), !ran, &|entry| rate(entry.steal_rate)),
        (">measured".into(), ran, &|entry| {
            or_dash(entry.measured, words::figure)
        }),
        (">raw".into(), ran, &|entry| {
            or_dash(entry.measured_raw, |raw| words::number(raw.value))
        }),
    ];
    let columns = || columns.iter().filter(|(_, is_shown, _)| *is_shown);
    let mut table = Table::new(columns().map(|(heading, ..)| heading));
    for (place, entry) in advice.ranking.iter().enumerate() {
        if place < ROWS || entry.current {
            table.row(columns().map(|(.., cell)| cell(entry)));
        }
    }
    table
}

fn method(advice: &Recommendation) -> String {
    let mut text = format!(
        "Simulated, with 95% intervals, in time units of {}; rates are per worker and unit.",
        wall(advice, 1.0)
    );
    if advice.ranking.iter().any(|entry| entry.current) {
        text += " The scenario's own policy has a *.";
    }
    if let Some(budget) = advice.probe_budget {
        text += &format!(" The probe budget is {}.", digits(budget, 3));
    }
    if advice.transfer_cost > 0.0 {
        text += &format!(
            " A transfer takes {} on average.",
            wall(advice, advice.transfer_cost)
        );
    }
    let (solved, simulated) = (advice.screened.solved, advice.screened.simulated);
    text += &format!(" Screening took {solved} solved models and {simulated} short simulations.");
    if advice.ranking.len() > ROWS {
        text += &format!(" --json lists all {} policies.", advice.ranking.len());
    }
    text
}
