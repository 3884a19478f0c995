//! The options of the commands that run real threads.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use filch_model::Scenario;
use filch_model::scenario::Override;

use super::{bar, console, options};
use crate::error::{Error, Result};
use crate::experiment::measure::{Goal, Settings};
use crate::experiment::study::{Study, Trial};
use crate::experiment::theory::Effort;
use crate::interrupt;
use crate::result::{ArrivalPath, Document, FORMAT, Outcome, Runtime, Tour, Verdict};
use crate::text::words;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Real threads")]
pub(super) struct ThreadOptions {
    /// Instead of run.duration, run until the 95% interval is within this share: that of the mean
    /// in `run`, and elsewhere that of its difference from theory
    #[arg(long, value_name = "SHARE", value_parser = options::share, allow_hyphen_values = true)]
    precision: Option<f64>,
    /// Cut each scenario short after this much wall time [default: 2min with --precision, else
    /// four times run.duration and 10s]
    #[arg(long, value_name = "TIME", value_parser = options::duration)]
    time_limit: Option<Duration>,
    /// Compare runtimes: each one named gets the same jobs from a dispatcher thread. Rayon and
    /// tokio need a build with `--features peers`
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', ignore_case = true)]
    pub(super) runtime: Vec<Runtime>,
    /// Who hands a job to the pool [default: dispatcher if a runtime is named, else workers]
    #[arg(long, value_name = "WHO", ignore_case = true)]
    arrivals: Option<ArrivalPath>,
    /// To see a verdict fail: change a policy key for the pool, but not for theory
    #[arg(long, value_name = "KEY=VALUE", hide_short_help = true)]
    set_pool: Vec<Override>,
    /// To see a verdict fail: waste this long before each task, as a slow runtime would
    #[arg(long, value_name = "TIME", value_parser = options::duration, hide_short_help = true)]
    handicap: Option<Duration>,
    /// To see a verdict fail: sleep this long before one task in 100, as a runtime that waits for a
    /// lock would
    #[arg(long, value_name = "TIME", value_parser = options::duration, hide_short_help = true)]
    hiccup: Option<Duration>,
}

impl ThreadOptions {
    /// Whether the user has said how long a scenario may take.
    pub(super) fn limits_time(&self) -> bool {
        self.precision.is_some() || self.time_limit.is_some()
    }

    /// A trial of the scenario on each runtime asked for.
    pub(super) fn trials(&self, scenario: &Scenario, command: &str) -> Result<Vec<Trial>> {
        let named = self.runtime.iter().copied().map(Some);
        let runtimes = named.chain(self.runtime.is_empty().then_some(None));
        runtimes
            .map(|runtime| self.trial(scenario, runtime, command))
            .collect()
    }

    /// The settings are not yet [checked](Settings::check).
    pub(super) fn trial(
        &self,
        scenario: &Scenario,
        runtime: Option<Runtime>,
        command: &str,
    ) -> Result<Trial> {
        let usual_path = runtime.map_or(ArrivalPath::Workers, |_| ArrivalPath::Dispatcher);
        let goal = |precision| Goal {
            precision,
            time_limit: self.time_limit.unwrap_or(Duration::from_mins(2)),
        };
        let settings = Settings {
            runtime: runtime.unwrap_or(Runtime::Filch),
            arrivals: self.arrivals.unwrap_or(usual_path),
            goal: self.precision.map(goal),
            other_policy: self.other_policy(scenario)?,
            handicap: self.handicap.unwrap_or_default(),
            hiccup: self.hiccup.unwrap_or_default(),
            time_limit: self.time_limit,
            ..Settings::default()
        };
        Ok(Trial {
            name: scenario.name().to_owned(),
            scenario: scenario.clone(),
            settings,
            command: command.to_owned(),
        })
    }

    fn other_policy(&self, scenario: &Scenario) -> Result<Option<(filch::Policy, filch::Order)>> {
        if let Some(stray) = self
            .set_pool
            .iter()
            .find(|change| !change.key().starts_with("policy"))
        {
            return Err(Error::input(format_args!(
                "--set-pool changes only the policy; use --set for `{}`",
                stray.key()
            )));
        }
        if self.set_pool.is_empty() {
            return Ok(None);
        }
        let other = scenario.with(&self.set_pool).map_err(Error::input)?;
        Ok(Some((other.policy().clone(), other.order())))
    }
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Verdict")]
pub(super) struct VerdictOptions {
    /// The largest difference from theory that still agrees
    #[arg(long, value_name = "SHARE", value_parser = options::share, allow_hyphen_values = true, default_value = "5%")]
    tolerance: f64,
    /// Exit with status 1 on any verdict but `agrees`, and if interrupted
    #[arg(long)]
    check: bool,
}

impl VerdictOptions {
    pub(super) fn study(&self, effort: Effort) -> Study {
        Study::Validate {
            effort,
            tolerance: self.tolerance,
        }
    }

    pub(super) fn exit_code(&self, document: &Document, is_complete: bool) -> ExitCode {
        let agrees = |outcome: &&Outcome| outcome.verdict == Some(Verdict::Agrees);
        let passes = !interrupt::requested() && document.outcomes().iter().all(agrees);
        super::exit_code(is_complete && (!self.check || passes))
    }
}

/// Refuses the whole work at once if any of its trials cannot run.
pub(super) fn check_all<'a>(trials: impl IntoIterator<Item = &'a Trial>) -> Result<()> {
    (trials.into_iter()).try_for_each(|trial| {
        (trial.settings.check(&trial.scenario)).map_err(|error| error.about(&trial.name))
    })
}

/// The time that the trials' clocks are to run.
pub(super) fn total_duration(sets: &[Vec<Trial>]) -> Duration {
    sets.iter()
        .flatten()
        .map(|trial| trial.scenario.run().duration)
        .sum()
}

/// Limits each of `trials` to its part of the time that is left for all the `open` ones.
fn share_time(trials: &mut [Trial], open: &[Vec<Trial>], left: Duration) {
    const SHORTEST: Duration = Duration::from_secs(1);
    for Trial {
        scenario, settings, ..
    } in trials
    {
        let part = left.mul_f64(
            scenario
                .run()
                .duration
                .div_duration_f64(total_duration(open)),
        );
        settings.time_limit = Some(part.clamp(SHORTEST, settings.time_limit(scenario)));
    }
}

/// Conducts the trials of each set in turn, and one set after another. Also says whether every
/// trial has a result, which an interrupt or a late failure may prevent.
///
/// The sets share the wall time `within`, if there is one.
pub(super) fn conduct(
    study: Study,
    sets: &[Vec<Trial>],
    within: Option<Duration>,
    name: &str,
    command: String,
) -> Result<(Document, bool)> {
    interrupt::catch();
    let (progress, share) = (bar::progress(), 1.0 / sets.len() as f64);
    let (mut results, mut failure) = (Vec::new(), None);
    let began = Instant::now();
    for (index, trials) in sets.iter().enumerate() {
        let mut trials = trials.clone();
        if let Some(within) = within {
            share_time(
                &mut trials,
                &sets[index..],
                within.saturating_sub(began.elapsed()),
            );
        }
        let conducted = study.conduct(
            &trials,
            &progress.part(index as f64 * share, share),
            &mut |place, outcome| {
                results.push(((index, place), outcome));
                Ok(())
            },
        );
        failure = conducted.err();
        if failure.is_some() || interrupt::requested() {
            break;
        }
    }
    drop(progress);
    results.sort_by_key(|(place, _)| *place);
    let mut results: Vec<Outcome> = results.into_iter().map(|(_, outcome)| outcome).collect();
    let (done, wanted) = (results.len(), sets.iter().map(Vec::len).sum());
    match failure {
        Some(error) if done == 0 => return Err(error),
        Some(error) => console::error(&error),
        None if done == 0 => return Err(Error::failed("interrupted before anything was measured")),
        None => {}
    }
    if done < wanted {
        console::warn(format_args!(
            "stopped after {done} of {}",
            words::count(wanted, "run")
        ));
    }
    let document = match wanted {
        1 => Document::Single(Box::new(results.remove(0))),
        _ => Document::Tour(Tour {
            format: FORMAT,
            name: name.to_owned(),
            command,
            results,
        }),
    };
    Ok((document, done == wanted))
}
