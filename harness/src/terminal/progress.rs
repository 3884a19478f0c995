//! A progress bar on standard error. In a pipe it draws nothing.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::plain;

const STEPS: u64 = 1000;

/// It has no thread of its own, and so takes no core from a measurement between updates.
#[derive(Clone, Debug)]
pub(crate) struct Progress {
    bar: ProgressBar,
    from: f64,
    span: f64,
}

impl Progress {
    pub(crate) fn new() -> Self {
        let style =
            ProgressStyle::with_template("[{bar:30}] {percent:>3}% {elapsed:>4} {wide_msg}")
                .map_or_else(
                    |_| ProgressStyle::default_bar(),
                    |style| style.progress_chars("=> "),
                );
        Self {
            bar: ProgressBar::new(STEPS)
                .with_style(style)
                .with_finish(ProgressFinish::AndClear),
            from: 0.0,
            span: 1.0,
        }
    }

    /// The stretch of this bar that starts at the share `from` and covers the share `span`.
    pub(crate) fn part(&self, from: f64, span: f64) -> Self {
        Self {
            bar: self.bar.clone(),
            from: self.from + self.span * from,
            span: self.span * span,
        }
    }

    pub(crate) fn doing(&self, what: &str) {
        self.bar.set_message(plain(what));
    }

    pub(crate) fn set(&self, share: f64) {
        let share = self.from + self.span * share.clamp(0.0, 1.0);
        self.bar.set_position((share * STEPS as f64) as u64);
    }

    /// Prints a line of its own above the bar, also in a pipe.
    pub(crate) fn say(&self, line: impl std::fmt::Display) {
        self.bar.suspend(|| super::aside(super::paragraph(line)));
    }
}
