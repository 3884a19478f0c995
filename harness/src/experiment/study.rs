//! The way from scenarios to results: predict, simulate, run and compare.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use filch_model::{Estimate, Scenario};

use crate::error::Result;
use crate::experiment::measure::{Aim, Calibration, Measurement, Session, Settings, own};
use crate::experiment::theory::{self, Effort};
use crate::experiment::verdict;
use crate::interrupt;
use crate::progress::Progress;
use crate::result::{Check, CheckKind, Engine, Outcome, Verdict, WorkMode};

/// The share of a progress bar that theory takes, when real threads follow.
const THEORY_SHARE: f64 = 0.08;
/// Under a time limit a simulation gets a quarter of it, but no less than this.
const SHORTEST_THEORY: Duration = Duration::from_secs(3);

/// One scenario, and how to run it.
#[derive(Clone, Debug)]
pub(crate) struct Trial {
    pub(crate) name: String,
    pub(crate) scenario: Scenario,
    pub(crate) settings: Settings,
    /// The command that repeats it.
    pub(crate) command: String,
}

/// Which engines to use.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Study {
    /// Real threads alone.
    Run,
    /// The solvers and the simulator.
    Theory { effort: Effort },
    /// All of them, and a verdict.
    Validate { effort: Effort, tolerance: f64 },
}

impl Study {
    /// Runs the trials in turn, round by round, so that a change in the host meets them all alike.
    ///
    /// `on_result` gets each trial's place and result as soon as that is ready. After an interrupt
    /// it gets those of the trials that have measured anything.
    pub(crate) fn conduct(
        self,
        trials: &[Trial],
        progress: &Progress,
        on_result: &mut dyn FnMut(usize, Outcome) -> Result<()>,
    ) -> Result<()> {
        let share = 1.0 / trials.len() as f64;
        let mut open = VecDeque::new();
        let mut last_theory: Option<(Outcome, Estimate)> = None;
        for (place, trial) in trials.iter().enumerate() {
            let mut trial = trial.clone();
            if trial.settings.calibrates {
                progress.doing(&format!("{}: calibrating", trial.name));
                match Calibration::default().measure(&trial.scenario) {
                    _ if interrupt::requested() => return Ok(()),
                    scenario => {
                        trial.scenario = scenario.map_err(|error| error.about(&trial.name))?
                    }
                }
            }
            progress.doing(&format!("{}: theory", trial.name));
            let bar = progress.part(place as f64 * share * THEORY_SHARE, share * THEORY_SHARE);
            let theory = match last_theory.take() {
                // Trials that differ only in their runtime share their theory.
                Some(last) if last.0.scenario == trial.scenario => Ok(last),
                _ => self.theory(&trial, &bar),
            };
            if interrupt::requested() {
                return Ok(());
            }
            let theory = theory.map_err(|error| error.about(&trial.name))?;
            let (outcome, guide) = last_theory.insert(theory);
            let outcome = Outcome {
                name: trial.name.clone(),
                ..outcome.clone()
            };
            let Some(aim) = self.aim() else {
                on_result(place, outcome)?;
                continue;
            };
            let session = Session::new(
                &trial.scenario,
                trial.settings.clone(),
                guide,
                aim,
                trials.len() > 1,
            );
            open.push_back((place, outcome, session));
        }
        let progress = progress.part(THEORY_SHARE, 1.0 - THEORY_SHARE);
        while let Some((place, mut outcome, mut session)) = open.pop_front() {
            if !interrupt::requested() {
                let unfinished: f64 = open
                    .iter()
                    .map(|(_, _, other)| 1.0 - other.share_done())
                    .sum();
                progress.doing(&outcome.name);
                session.run_round(&progress.part(1.0 - (unfinished + 1.0) * share, share))?;
            }
            if !session.is_over() && !interrupt::requested() {
                open.push_back((place, outcome, session));
            } else if let Some(measurement) = session.finish() {
                if let Some(scenario) = session.calibrated().filter(|_| !interrupt::requested()) {
                    let trial = Trial {
                        scenario: scenario?,
                        ..trials[place].clone()
                    };
                    match self.theory(&trial, &Progress::silent()) {
                        // The first calibration's theory is better than half of a new one.
                        _ if interrupt::requested() => {}
                        theory => {
                            outcome = Outcome {
                                name: trial.name,
                                ..theory?.0
                            }
                        }
                    }
                }
                self.conclude(&mut outcome, measurement);
                if outcome.verdict == Some(Verdict::Inconclusive) && session.extend() {
                    open.push_back((place, outcome, session));
                } else {
                    on_result(place, outcome)?;
                }
            }
        }
        Ok(())
    }

    /// The result so far, and an estimate by which to lay out a run.
    fn theory(self, trial: &Trial, progress: &Progress) -> Result<(Outcome, Estimate)> {
        let scenario = &trial.scenario;
        let mut outcome = Outcome::new(scenario.clone(), trial.command.clone());
        let (Self::Theory { effort } | Self::Validate { effort, .. }) = self else {
            return Ok((
                outcome,
                theory::simulate(scenario, Effort::ROUGH, progress)?,
            ));
        };
        theory::predict(&mut outcome)?;
        let is_solved = !scenario.is_static()
            && (outcome.finite.as_ref())
                .is_some_and(|finite| finite.is_accurate() && finite.response.p99.is_some());
        let effort = if is_solved {
            Effort::CROSS_CHECK
        } else {
            effort
        };
        let (began, limit) = (Instant::now(), trial.settings.time_limit);
        let is_late =
            || limit.is_some_and(|limit| began.elapsed() > (limit / 4).max(SHORTEST_THEORY));
        let simulated = theory::simulate_until(
            || is_late() || interrupt::requested(),
            scenario,
            effort,
            progress,
        )?;
        outcome.set(Engine::Simulated, Ok(simulated.clone()));
        Ok((outcome, simulated))
    }

    /// `None` if no real threads run.
    fn aim(self) -> Option<Aim> {
        match self {
            Self::Run => Some(Aim::Mean),
            Self::Theory { .. } => None,
            Self::Validate { .. } => Some(Aim::Difference),
        }
    }

    fn conclude(self, outcome: &mut Outcome, mut measurement: Measurement) {
        if let Self::Validate { tolerance, .. } = self {
            if let Some(response) = measurement.of_very_jobs.take() {
                let simulated = Estimate::new("simulation of the jobs as they ran", response);
                outcome.set(Engine::Simulated, Ok(simulated));
            }
            let independence = own::check_independence(outcome, &measurement, tolerance);
            measurement.run.checks.extend(independence);
            measurement.run.checks.extend(simulator_check(outcome));
            (outcome.verdict, outcome.comparison) =
                verdict::judge(outcome, &measurement, tolerance).unzip();
            if let (Some(comparison), WorkMode::Own) =
                (&mut outcome.comparison, measurement.run.mode)
            {
                own::reword(&mut comparison.advice);
            }
        }
        let none_done = "no job was done after the warm-up; raise `run.duration`";
        let none_kept = match measurement.raw {
            Some(_) => "host stalls masked every job; stop other work on the machine",
            None => none_done,
        };
        outcome.set(
            Engine::Measured,
            measurement.kept.ok_or(none_kept.to_owned()),
        );
        outcome.set(
            Engine::MeasuredRaw,
            measurement.raw.ok_or(none_done.to_owned()),
        );
        outcome.run = Some(measurement.run);
    }
}

/// The verdict rests on the simulator, so where there is an accurate solution it is tested against that.
fn simulator_check(outcome: &Outcome) -> Option<Check> {
    outcome
        .reference()
        .filter(|(engine, _)| *engine == Engine::Finite)?;
    let solved = outcome.summary(Engine::Finite)?;
    let simulated = outcome.summary(Engine::Simulated)?;
    simulated.ci95?;
    let error = outcome.finite.as_ref()?.estimated_error.unwrap_or_default();
    let allowed = (0.01 + error.mean) * solved.mean + 2.0 * simulated.half_width();
    let check = Check::close(
        CheckKind::Simulator,
        simulated.mean,
        solved.mean,
        allowed,
        "solved",
    );
    Some(check.or_try("run `filch simulate` for longer; if the two still differ, report it"))
}
