//! One scenario on real threads.

use std::time::Duration;

use filch_model::{Scenario, check_stability};

use crate::error::{Error, Result};
use crate::experiment::measure::closure::{Job, Work};
use crate::experiment::measure::own;
use crate::experiment::measure::{Goal, Settings};
use crate::experiment::study::{Study, Trial};
use crate::experiment::theory::Effort;
use crate::progress::Progress;
use crate::result::Outcome;

/// A scenario to run on real threads, and how precisely.
///
/// A run blocks the calling thread. Unless the scenario's workers sleep, it needs a core for each
/// of them, so run one experiment at a time. It prints nothing and catches no signal.
#[derive(Clone, Debug)]
#[must_use = "nothing is measured until `run` or `validate` is called"]
pub struct Experiment {
    scenario: Scenario,
    tolerance: f64,
    goal: Option<Goal>,
    calibrates: bool,
    work: Option<Work>,
}

impl Experiment {
    /// An experiment that lasts for the scenario's `run.duration`, with a tolerance of 5%.
    pub fn new(scenario: Scenario) -> Self {
        Self {
            scenario,
            tolerance: 0.05,
            goal: None,
            calibrates: false,
            work: None,
        }
    }

    /// Sets the largest difference from theory that still agrees: 0.05 is 5%.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Runs until the 95% interval is within the share `precision`, or for `time_limit`.
    ///
    /// The interval is that of the mean in [`run`](Self::run), and that of its difference from
    /// theory in [`validate`](Self::validate).
    pub fn precision(self, precision: f64, time_limit: Duration) -> Self {
        Self {
            goal: Some(Goal {
                precision,
                time_limit,
            }),
            ..self
        }
    }

    /// Measures what a job, a child and a steal cost the runtime on this machine, and makes those
    /// costs the overhead of the result's scenario, as `--calibrate` does.
    pub fn calibrate(self, calibrates: bool) -> Self {
        Self { calibrates, ..self }
    }

    /// Runs `parent` for each job, in place of a task that only passes time.
    ///
    /// The closure is timed first, and its sizes and children replace those of the scenario. The
    /// scenario still gives the workers, the policy and the arrivals. It keeps its `load`, or its
    /// `arrival_rate` if it names that. Work that sleeps or waits for I/O may have more workers than
    /// cores. An experiment cannot end while one of its jobs has not returned.
    ///
    /// ```
    /// # use filch_harness::Experiment;
    /// # use filch_model::Scenario;
    /// let sum = |up_to: u64| (0..up_to).map(std::hint::black_box).sum::<u64>();
    /// let scenario = Scenario::from_toml("load = 0.3\nrun.duration = '200ms'", 1)?;
    /// let experiment = Experiment::new(scenario).work(move |job| {
    ///     job.spawn(move || _ = sum(20_000));
    ///     sum(10_000);
    /// });
    /// assert_eq!(experiment.run()?.scenario.jobs().max_children(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn work(self, parent: impl Fn(&Job<'_>) + Send + Sync + 'static) -> Self {
        let work = Some(Work::new(parent));
        Self { work, ..self }
    }

    /// Measures the scenario, as `filch run` does.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] if a setting is out of range, or the scenario is unstable or cannot run on
    /// this machine. [`Error::Failed`] if the threads cannot be started, or your own
    /// [work](Self::work) panics.
    pub fn run(&self) -> Result<Outcome> {
        self.conduct(Study::Run)
    }

    /// Solves, simulates and measures the scenario, and judges the difference, as `filch validate` does.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run). A measurement that differs from theory is no error: see
    /// [`Outcome::verdict`].
    pub fn validate(&self) -> Result<Outcome> {
        self.conduct(Study::Validate {
            effort: Effort::REFERENCE,
            tolerance: self.tolerance,
        })
    }

    fn conduct(&self, study: Study) -> Result<Outcome> {
        check_share("tolerance", self.tolerance)?;
        if let Some(Goal {
            precision,
            time_limit,
        }) = self.goal
        {
            check_share("precision", precision)?;
            if time_limit.is_zero() || time_limit > Duration::from_hours(30 * 24) {
                return Err(Error::input(format_args!(
                    "the time limit is {time_limit:?}; use a time above 0 and up to 30 days"
                )));
            }
        }
        let settings = Settings {
            goal: self.goal,
            calibrates: self.calibrates,
            work: self.work.clone(),
            ..Settings::default()
        };
        settings.check(&self.scenario)?;
        let scenario = match &self.work {
            Some(work) => own::prepare(&self.scenario, work)?,
            None => self.scenario.clone(),
        };
        check_stability(&scenario).map_err(Error::input)?;
        let trial = Trial {
            name: scenario.name().to_owned(),
            scenario,
            settings,
            command: String::new(),
        };
        let mut result = None;
        study.conduct(&[trial], &Progress::silent(), &mut |_, outcome| {
            result = Some(outcome);
            Ok(())
        })?;
        result.ok_or_else(|| Error::failed("nothing was measured"))
    }
}

fn check_share(name: &str, share: f64) -> Result<()> {
    if share > 0.0 && share < 1.0 {
        return Ok(());
    }
    Err(Error::input(format_args!(
        "the {name} is {share}; use a share above 0 and below 1, such as 0.02"
    )))
}
