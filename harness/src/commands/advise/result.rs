//! Advice as `--json` prints it. Times and rates are in model units.

use filch_model::Scenario;
use filch_model::advice::{self, Advice, Objective, rust_source};
use filch_model::estimate::{Estimate, Percentile};
use serde::Serialize;
use serde_json::Value;

use crate::result::{FORMAT, Figure, Outcome};
use crate::words;

#[derive(Debug, Serialize)]
pub(super) struct Recommendation {
    format: u32,
    version: &'static str,
    command: String,
    pub scenario: Scenario,
    pub objective: String,
    pub probe_budget: Option<f64>,
    pub transfer_cost: f64,
    /// The first is the advice.
    pub ranking: Vec<Ranked>,
    /// Whether several share the first rank.
    pub tied: bool,
    pub rust: String,
    pub screened: Screened,
    pub headroom: Option<Headroom>,
    pub notes: Vec<String>,
}

#[derive(Debug, Serialize)]
pub(super) struct Screened {
    pub solved: usize,
    pub simulated: usize,
}

#[derive(Debug, Serialize)]
pub(super) struct Ranked {
    pub rank: usize,
    pub name: String,
    policy: Value,
    rust: String,
    pub current: bool,
    pub simulated: Figure,
    pub behind: Figure,
    pub rejected: f64,
    pub probe_rate: Option<f64>,
    pub steal_rate: f64,
    pub measured: Option<Figure>,
    pub measured_raw: Option<Figure>,
}

#[derive(Debug, Serialize)]
pub(super) struct Headroom {
    pub target: f64,
    pub met: bool,
    pub highest_load: Option<Point>,
    pub fewest_workers: Option<Point>,
    pub when_idle: Option<Figure>,
}

#[derive(Debug, Serialize)]
pub(super) struct Point {
    pub load: f64,
    pub workers: usize,
    /// Of all workers together.
    pub jobs_per_second: f64,
    pub simulated: Figure,
    pub name: String,
    policy: Value,
}

impl Recommendation {
    /// `runs` are those of the entries that ran on real threads.
    pub(super) fn new(
        scenario: &Scenario,
        advice: &Advice,
        probe_budget: Option<f64>,
        runs: &[Outcome],
        command: String,
    ) -> Self {
        let ranking: Vec<_> = (advice.ranking.iter().zip(1..))
            .map(|(entry, place)| Ranked::new(entry, place, advice.objective, runs))
            .collect();
        let mut notes = advice.notes.clone();
        notes.extend(remarks_on_runs(&ranking, runs, advice.transfer_cost));
        Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION"),
            command,
            scenario: scenario.clone(),
            objective: advice.objective.to_string(),
            probe_budget,
            transfer_cost: advice.transfer_cost,
            tied: ranking.get(1).is_some_and(|second| second.rank == 1),
            rust: ranking[0].rust.clone(),
            ranking,
            screened: Screened {
                solved: advice.solved,
                simulated: advice.simulated,
            },
            headroom: advice.headroom.as_ref().map(|headroom| Headroom {
                target: headroom.target,
                met: headroom.is_met,
                highest_load: headroom.highest_load.as_ref().map(Point::new),
                fewest_workers: headroom.fewest_workers.as_ref().map(Point::new),
                when_idle: headroom.when_idle.map(figure),
            }),
            notes,
        }
    }
}

impl Ranked {
    fn new(entry: &advice::Entry, place: usize, objective: Objective, runs: &[Outcome]) -> Self {
        let run = runs.iter().find(|run| run.scenario == entry.scenario);
        let measured = |estimate: &Option<Estimate>| within(estimate.as_ref()?, objective);
        Self {
            rank: if entry.is_best { 1 } else { place },
            name: words::policy(&entry.scenario),
            policy: words::policy_keys(&entry.scenario),
            rust: rust_source(&entry.scenario),
            current: entry.is_current,
            simulated: figure(entry.figure),
            behind: figure(entry.behind),
            rejected: entry.rejected,
            probe_rate: entry.probe_rate,
            steal_rate: entry.steal_rate,
            measured: run.and_then(|run| measured(&run.measured)),
            measured_raw: run.and_then(|run| measured(&run.measured_raw)),
        }
    }
}

impl Point {
    fn new(point: &advice::Point) -> Self {
        let scenario = &point.scenario;
        let jobs_per_unit = scenario.arrival_rate() * scenario.workers() as f64;
        Self {
            load: scenario.load(),
            workers: scenario.workers(),
            jobs_per_second: jobs_per_unit / scenario.run().time_unit.as_secs_f64(),
            simulated: figure(point.figure),
            name: words::policy(scenario),
            policy: words::policy_keys(scenario),
        }
    }
}

fn figure(figure: advice::Figure) -> Figure {
    Figure::new(figure.value, Some(figure.margin))
}

/// The objective as a run measured it. Only the usual percentiles have an interval.
fn within(estimate: &Estimate, objective: Objective) -> Option<Figure> {
    let response = &estimate.response;
    let share = match objective {
        Objective::Percentile(percent) => percent / 100.0,
        Objective::DrainTime => return estimate.drain_time.as_ref().map(Figure::mean_of),
        _ => return Some(Figure::mean_of(response)),
    };
    let mut usual = Percentile::ALL.into_iter();
    if let Some(usual) = usual.find(|usual| (usual.share() - share).abs() < 1e-9) {
        return Figure::percentile_of(response, usual);
    }
    // Between two of its points, the tail is taken to fall exponentially.
    let chance = 1.0 - share;
    let &[[early, above], [late, below]] =
        (response.tail.array_windows()).find(|[_, later]| later[1] <= chance)?;
    let way = (above / chance).ln() / (above / below).ln();
    Some(Figure::new(early + way * (late - early), None))
}

fn remarks_on_runs(ranking: &[Ranked], runs: &[Outcome], transfer_cost: f64) -> Vec<String> {
    if runs.is_empty() {
        return Vec::new();
    }
    let interval = |entry: &Ranked| entry.measured?.ci95;
    let rivals = || (ranking[1..].iter()).filter_map(|entry| Some((entry, interval(entry)?)));
    let finding = match interval(&ranking[0]) {
        None => {
            "real threads gave no interval for the advised policy; rank by the mean or by p50, \
                 p90, p99 or p99.9, raise `run.duration`, and stop other work on the machine"
                .to_owned()
        }
        Some([low, high]) => match rivals().find(|(_, [_, rival_high])| *rival_high < low) {
            Some((rival, _)) => format!("on real threads, {} did better", rival.name),
            None if rivals().all(|(_, [rival_low, _])| rival_low > high) => {
                "real threads confirm the advice".to_owned()
            }
            None => "on real threads no policy did clearly better, but not all did clearly worse; \
                     a longer `run.duration` narrows the intervals"
                .to_owned(),
        },
    };
    let cost = (transfer_cost > 0.0)
        .then(|| "real threads paid this machine's transfer cost, not the one given".to_owned());
    std::iter::once(finding).chain(cost).collect()
}
