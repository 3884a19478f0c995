//! Text for people: within 100 columns, and coloured only on a terminal that wants it.

mod outcome;
mod overview;
mod papers;
mod progress;
mod table;

use std::fmt::Display;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

use crate::answer::answer;
use crate::error::{Error, Result};
use crate::result::{Document, Verdict};
pub(crate) use papers::papers;
pub(crate) use progress::Progress;
pub(crate) use table::{Cell, Table};

const WIDTH: usize = 100;
pub(crate) const BOLD: Style = Style::new().bold();
pub(crate) const GOOD: Style = AnsiColor::Green.on_default();
pub(crate) const DOUBTFUL: Style = AnsiColor::Yellow.on_default();
pub(crate) const BAD: Style = AnsiColor::Red.on_default().bold();

/// Writes to standard output. A reader that has seen enough, as `head` does, is no failure.
pub(crate) fn print(text: impl Display) -> Result<()> {
    let mut out = anstream::stdout().lock();
    match out
        .write_all(text.to_string().as_bytes())
        .and_then(|()| out.flush())
    {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::failed(
            format_args!("cannot print the result: {error}"),
        )),
        _ => Ok(()),
    }
}

/// Writes to standard error, whose failure there is nowhere to report.
pub(crate) fn aside(text: impl Display) {
    let _ = anstream::stderr().write_all(text.to_string().as_bytes());
}

pub(crate) fn warn(message: impl Display) {
    aside(format_args!(
        "{DOUBTFUL}warning:{DOUBTFUL:#} {}\n",
        plain(&message.to_string())
    ));
}

/// Errors are not wrapped, so that they can be searched for.
pub(crate) fn error(error: &Error) {
    let lines: Vec<_> = error.to_string().lines().map(plain).collect();
    aside(format_args!("{BAD}error:{BAD:#} {}\n", lines.join("\n")));
}

/// `text` without the control characters by which a name could drive the terminal.
pub(crate) fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// `text` wrapped to the page, ending in a newline.
pub(crate) fn paragraph(text: impl Display) -> String {
    textwrap::fill(&plain(&text.to_string()), WIDTH) + "\n"
}

/// An item of a list.
pub(crate) fn bullet(text: impl Display) -> String {
    let layout = textwrap::Options::new(WIDTH)
        .initial_indent("- ")
        .subsequent_indent("  ");
    textwrap::fill(&plain(&text.to_string()), layout) + "\n"
}

pub(crate) fn heading(text: impl Display) -> String {
    format!("{BOLD}{}{BOLD:#}\n", paragraph(text).trim_end())
}

pub(crate) fn document(document: &Document) -> String {
    let details = match document {
        Document::Single(outcome) => outcome::details(outcome),
        Document::Tour(tour) => overview::tour(tour),
        Document::Sweep(sweep) => overview::sweep(sweep),
    };
    format!("{}\n{details}", heading(answer(document)))
}

pub(crate) fn verdict_cell(verdict: Option<Verdict>) -> Cell {
    match verdict {
        Some(verdict @ Verdict::Agrees) => Cell::styled(verdict, GOOD),
        Some(verdict @ Verdict::Inconclusive) => Cell::styled(verdict, DOUBTFUL),
        Some(verdict @ Verdict::Differs) => Cell::styled(verdict, BAD),
        None => Cell::default(),
    }
}

/// A table's cell for a value that may be missing.
pub(crate) fn or_dash<T>(value: Option<T>, show: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), show)
}
