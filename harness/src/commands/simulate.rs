//! `filch simulate`.

use std::process::ExitCode;

use filch_model::simulation::Simulation;

use super::command_line;
use super::options::{self, ScenarioFile};
use crate::error::Result;
use crate::interrupt;
use crate::output::OutputOptions;
use crate::result::{Document, Engine, Outcome};
use crate::terminal::Progress;
use crate::theory::{self, Effort};

const EXAMPLES: &str = "\
Examples:
  filch simulate mine.toml
  filch simulate mine.toml --set workers=1000 --precision 1% --json";

/// Simulate a scenario at its number of workers
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    #[command(flatten)]
    scenario: ScenarioFile,
    /// Run until the 95% interval of every mean is within this share of it
    #[arg(long, value_name = "SHARE", value_parser = options::share, allow_hyphen_values = true,
          default_value_t = Simulation::DEFAULT_PRECISION)]
    precision: f64,
    /// Give up on the precision after about this many events
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u64).range(1..),
          default_value_t = Simulation::DEFAULT_MAX_EVENTS)]
    max_events: u64,
    #[command(flatten)]
    output: OutputOptions,
}

impl Args {
    pub(super) fn run(self) -> Result<ExitCode> {
        let mut outcome = Outcome::new(self.scenario.load()?, command_line());
        let output = self.output.without_report()?;
        let effort = Effort {
            precision: self.precision,
            max_events: self.max_events,
        };
        interrupt::catch();
        let estimate = theory::simulate(&outcome.scenario, effort, &Progress::new())?;
        outcome.set(Engine::Simulated, Ok(estimate));
        output.publish(&Document::Single(Box::new(outcome)))?;
        Ok(ExitCode::SUCCESS)
    }
}
