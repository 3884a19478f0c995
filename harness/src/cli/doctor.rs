//! `filch doctor`.

use std::process::ExitCode;
use std::time::Duration;

use filch::Idle;
use filch_model::Scenario;
use serde::Serialize;

use super::output::OutputOptions;
use super::{bar, options};
use crate::error::{Error, Result};
use crate::experiment::measure::Settings;
use crate::experiment::study::{Study, Trial};
use crate::experiment::theory::Effort;
use crate::files::Folder;
use crate::host;
use crate::host::probe::{self, Gaps, Spread};
use crate::present::terminal;
use crate::progress::Progress;
use crate::result::{FORMAT, Figure, Machine, Verdict, describe, to_json};
use crate::text;
use crate::text::Table;
use crate::text::words;

const EXAMPLES: &str = "\
Examples:
  filch doctor
  filch doctor --duration 1min
  filch doctor --json --out results";

/// The mean job lengths to try, in microseconds, and the percentage of the time for each.
/// The rest of the time goes to the probes.
const JOB_LENGTHS: [(u64, u32); 7] = [
    (500, 20),
    (200, 15),
    (100, 10),
    (50, 10),
    (20, 10),
    (10, 5),
    (5, 5),
];
/// The watch for stalls cannot be interrupted, so it stays short however long the rest is.
const LONGEST_WATCH: Duration = Duration::from_secs(1);
const TOLERANCE: f64 = 0.05;

/// Its name under `--out`.
pub(super) const FILE: &str = "doctor.json";

/// Say how well this machine can measure (about 10 s)
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// Measure for about this long; a longer time narrows the intervals
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = duration)]
    duration: Duration,
    #[command(flatten)]
    output: OutputOptions,
}

fn duration(text: &str) -> Result<Duration, String> {
    Some(options::duration(text)?)
        .filter(|&duration| duration >= Duration::from_secs(1))
        .ok_or_else(|| "use a time of 1s or more".to_owned())
}

#[derive(Debug, Serialize)]
struct Diagnosis {
    format: u32,
    version: &'static str,
    machine: Machine,
    pinned_cores: usize,
    clock_seconds: f64,
    stalls: Gaps,
    oversleep: Option<Spread>,
    /// By a thief that spins, and by one that must be woken.
    steal: Option<Spread>,
    steal_with_wake_up: Option<Spread>,
    job_lengths: Vec<JobLength>,
    /// The shortest mean job length that agreed with theory.
    shortest_job_seconds: Option<f64>,
}

#[derive(Debug, Serialize)]
struct JobLength {
    mean_job_seconds: f64,
    difference: Option<Figure>,
    verdict: Option<Verdict>,
}

impl Args {
    pub(super) fn run(self) -> Result<ExitCode> {
        let output = self.output.without_report()?;
        let diagnosis = Diagnosis::make(self.duration, &bar::progress())?;
        output.print(&diagnosis, || diagnosis.text())?;
        if let Some(path) = &self.output.out {
            output.announce(&[Folder::create(path)?.write(FILE, to_json(&diagnosis)?)?])?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

impl Diagnosis {
    fn make(duration: Duration, progress: &Progress) -> Result<Self> {
        progress.doing("stalls, sleeps and steals");
        let (stalls, pinned_cores) = probe::gaps(LONGEST_WATCH.min(duration / 10))?;
        let (steal, steal_with_wake_up) = (
            probe::steal_cost(Idle::Spin)?,
            probe::steal_cost(Idle::Park)?,
        );
        let (clock_seconds, oversleep) = (probe::clock_cost(), probe::oversleep());
        let share = 0.8 / JOB_LENGTHS.len() as f64;
        let job_lengths: Vec<_> = (JOB_LENGTHS.into_iter().enumerate())
            .map(|(index, (micros, percent))| {
                let progress = progress.part(0.2 + index as f64 * share, share);
                try_length(micros, duration * percent / 100, &progress)
            })
            .collect::<Result<_>>()?;
        let shortest = job_lengths
            .iter()
            .rfind(|length| length.verdict == Some(Verdict::Agrees));
        Ok(Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION"),
            machine: host::machine(),
            pinned_cores,
            clock_seconds,
            stalls,
            oversleep,
            steal,
            steal_with_wake_up,
            shortest_job_seconds: shortest.map(|length| length.mean_job_seconds),
            job_lengths,
        })
    }

    fn text(&self) -> String {
        let answer = match self.shortest_job_seconds {
            Some(seconds) => format!("This machine can validate jobs down to a mean of {}.", words::seconds(seconds)),
            None => "No job length agreed with theory here; stop other work, or use longer jobs in sleep mode.".to_owned(),
        };
        let mut lengths = Table::new([">mean job", ">difference", "verdict"]);
        for length in &self.job_lengths {
            let figures = [
                words::seconds(length.mean_job_seconds),
                text::or_dash(length.difference, describe::difference),
            ];
            lengths.row(
                figures
                    .map(Into::into)
                    .into_iter()
                    .chain([terminal::verdict_cell(length.verdict)]),
            );
        }
        let method = text::paragraph(format_args!(
            "Each row runs spinning workers at load 0.7 under the greedy policy, against a simulation of the same jobs. \
             ± is a 95% interval, and the tolerance is {}.",
            words::percent(TOLERANCE)
        ));
        format!(
            "{}\n{}\n{lengths}\n{method}",
            text::heading(answer),
            self.findings()
        )
    }

    fn findings(&self) -> Table {
        let spread = |spread: Option<Spread>| {
            text::or_dash(spread, |own| {
                format!(
                    "p50 {}, p99 {}",
                    words::seconds(own.p50_seconds),
                    words::seconds(own.p99_seconds)
                )
            })
        };
        let stalls = format!(
            "{} a second above {} on each core, {} of the time; the longest {}",
            words::digits(self.stalls.stalls_per_second, 2),
            words::seconds(probe::STALL.as_secs_f64()),
            words::percent(self.stalls.stalled_share),
            words::seconds(self.stalls.longest_seconds),
        );
        let quota = self
            .machine
            .cpu_quota
            .map(|cores| format!("the time of {}", words::count(cores, "core")));
        let mut table = Table::new(["test", "finding"]);
        for (test, finding) in [
            ("cores", describe::machine(&self.machine)),
            (
                "topology",
                describe::topology(&self.machine).unwrap_or("not known on this system".to_owned()),
            ),
            ("CPU quota", quota.unwrap_or("none".to_owned())),
            (
                "pinning",
                describe::pinning(
                    format_args!(
                        "{} of {}",
                        self.pinned_cores,
                        words::count(self.machine.cores, "core")
                    ),
                    &self.machine,
                ),
            ),
            ("reading the clock", words::seconds(self.clock_seconds)),
            ("stalls", stalls),
            (
                "shorter interrupts",
                format!(
                    "{} of the time",
                    words::percent(self.stalls.interrupted_share)
                ),
            ),
            ("oversleep", spread(self.oversleep)),
            ("steal, thief spinning", spread(self.steal)),
            ("steal, thief parked", spread(self.steal_with_wake_up)),
        ] {
            table.row([test, &finding]);
        }
        table
    }
}

/// Validates jobs of one length.
fn try_length(micros: u64, duration: Duration, progress: &Progress) -> Result<JobLength> {
    let text = format!(
        "workers = {}\nload = 0.7\n\
         run = {{ time_unit = '{micros}us', duration = '{}ms' }}",
        host::cores().min(2),
        duration.as_millis()
    );
    let trial = Trial {
        name: format!("jobs of {micros} µs"),
        scenario: Scenario::from_toml(&text, host::cores()).map_err(Error::failed)?,
        settings: Settings::default(),
        command: String::new(),
    };
    let mut length = JobLength {
        mean_job_seconds: micros as f64 / 1e6,
        difference: None,
        verdict: None,
    };
    let study = Study::Validate {
        effort: Effort::ROUGH,
        tolerance: TOLERANCE,
    };
    study.conduct(&[trial], progress, &mut |_, outcome| {
        length.verdict = outcome.verdict;
        length.difference = outcome.mean_difference();
        Ok(())
    })?;
    Ok(length)
}
