//! A column of numbers, or a table with any usual separator, read in one pass.

mod choice;
mod either;
mod layout;
mod rows;
mod separator;
mod sizes;
#[cfg(test)]
mod tests;
mod times;

use std::collections::BTreeMap;

use super::lines::{Line, Lines};
use super::number::{is_missing, is_number};
use super::text::{at_line, name_key, quoted};
use super::{Arrivals, Kind, Request, Timestamps, Trace, unit_name};
use crate::error::{Error, Result};
use crate::words;
use layout::{Column, Layout};
use rows::{Row, Rows};
use sizes::Sizes;
use times::Times;

const SUMMARY_WORDS: [&str; 17] = [
    "total",
    "totals",
    "grandtotal",
    "subtotal",
    "sum",
    "mean",
    "average",
    "avg",
    "median",
    "min",
    "max",
    "count",
    "stdev",
    "summe",
    "gesamt",
    "итого",
    "合计",
];

/// Why a row that is not empty gets a warning.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Remark {
    Title,
    Comment,
    Header,
    Summary,
    NoSize,
    Bad,
    Short,
    NoTime,
}

impl Remark {
    fn sentence(self, rows: &str) -> String {
        match self {
            Self::Title => format!("left out {rows} above the table"),
            Self::Comment => format!("left out {rows} of comment"),
            Self::Header => format!("left out {rows} repeating the header"),
            Self::Summary => format!("left out {rows} of totals below the table"),
            Self::NoSize => format!("left out {rows} without a size"),
            Self::Bad => format!("left out {rows} that could not be read"),
            Self::Short => format!("used {rows} with too few cells, which may be cut off"),
            Self::NoTime => format!("counted no arrival for {rows} without a time"),
        }
    }
}

struct Reading<'a> {
    layout: &'a Layout,
    request: &'a Request,
    column: &'a Column,
    sizes: Sizes,
    times: Option<(&'a Column, Times)>,
    time_of_day: Option<&'a Column>,
    /// The count and first line of each kind.
    remarks: BTreeMap<Remark, (u64, u64)>,
    /// Rows that are totals, unless more data follows.
    held: Vec<Row>,
    /// Words that turned out to be labels of data.
    labels: Vec<&'static str>,
    warnings: Vec<String>,
}

pub(super) fn read(lines: &mut Lines, head: &[Line], request: &Request) -> Result<Trace> {
    let layout = Layout::of(head, request)?;
    let mut reading = Reading::new(&layout, request)?;
    let (mut rows, mut row) = (Rows::new(lines, layout.separator), Row::default());
    while rows.next(&mut row)? {
        reading.take(&row)?;
    }
    reading.finish()
}

impl<'a> Reading<'a> {
    fn new(layout: &'a Layout, request: &'a Request) -> Result<Self> {
        let columns = &layout.columns;
        let named_times = match &request.timestamps {
            Timestamps::Column(name) => Some(choice::named(columns, name)?),
            Timestamps::Detect | Timestamps::Ignore => None,
        };
        let column = match &request.column {
            Some(name) => choice::named(columns, name)?,
            None => choice::sizes(columns, named_times)?,
        };
        if column.has_dates && !column.has_numbers {
            return Err(Error::input(format_args!(
                "column {} holds dates; name it with --timestamp, and the sizes with --column",
                quoted(&column.name)
            )));
        }
        let times = match request.timestamps {
            Timestamps::Detect => choice::times(columns, column),
            _ => named_times,
        };
        let mut warnings = Vec::new();
        if let Some((given, own)) = request
            .unit
            .zip(column.unit)
            .filter(|(given, own)| given != own)
        {
            warnings.push(format!(
                "the heading of {} says {}, but its numbers are read as {}, as asked",
                quoted(&column.name),
                unit_name(own),
                unit_name(given)
            ));
        }
        if let Some(line) = layout.header_lines.first()
            && columns.len() == 1
            && column.name.split(' ').any(is_number)
        {
            warnings.push(format!(
                "line {line}, {}, was taken for the header",
                quoted(&column.name)
            ));
        }
        let unit =
            (request.unit.or(column.unit)).or_else(|| choice::conventional_unit(columns, column));
        Ok(Self {
            layout,
            request,
            column,
            sizes: Sizes::new(unit, request.decimal),
            time_of_day: times.and_then(|dates| choice::time_of_day(columns, dates)),
            times: times.map(|times| {
                let unit = request.timestamp_unit.or(times.unit);
                (times, Times::new(times.has_dates, unit, request))
            }),
            remarks: BTreeMap::new(),
            held: Vec::new(),
            labels: Vec::new(),
            warnings,
        })
    }

    fn remark(&mut self, remark: Remark, row: &Row) {
        self.remarks.entry(remark).or_insert((0, row.line)).0 += 1;
    }

    fn take(&mut self, row: &Row) -> Result<()> {
        let layout = self.layout;
        if row.is_empty() || layout.header_lines.contains(&row.line) {
        } else if row.is_comment() && !layout.has_hash_rows {
            self.remark(Remark::Comment, row);
        } else if row.line < layout.first_line {
            self.remark(Remark::Title, row);
        } else if !layout.header_lines.is_empty() && row.cell(self.column.index) == self.column.name
        {
            self.remark(Remark::Header, row);
        } else if self.summary_word(row).is_some() && self.held.len() < SUMMARY_WORDS.len() {
            self.held.push(row.clone());
        } else {
            for held in std::mem::take(&mut self.held) {
                self.labels.extend(self.summary_word(&held));
                self.take_data(&held)?;
            }
            self.take_data(row)?;
        }
        Ok(())
    }

    fn summary_word(&self, row: &Row) -> Option<&'static str> {
        let label = row.cells().find(|cell| !cell.is_empty())?;
        let key = label
            .starts_with(char::is_alphabetic)
            .then(|| name_key(label))?;
        (SUMMARY_WORDS.into_iter()).find(|&word| word == key && !self.labels.contains(&word))
    }

    fn take_data(&mut self, row: &Row) -> Result<()> {
        let width = self.layout.columns.len();
        let cell = row.cell(self.column.index);
        let outcome = if (width..row.len()).any(|index| !row.cell(index).is_empty()) {
            Err(format!(
                "it has {} cells, but the table has {width} columns; put quotes around a cell that holds the separator",
                row.len()
            ))
        } else if is_missing(cell) {
            self.remark(Remark::NoSize, row);
            Ok(())
        } else {
            if row.len() < width {
                self.remark(Remark::Short, row);
            }
            (self.sizes.add(row.line, cell))
                .map_err(|problem| about_cell(cell, self.column, &problem))
        };
        match outcome {
            Ok(()) => self.take_time(row),
            Err(_) if self.request.skips_bad_rows => {
                self.remark(Remark::Bad, row);
                Ok(())
            }
            Err(problem) => Err(at_line(
                row.line,
                format_args!(
                    "{problem}; mend the row, or leave such rows out with `filch fit --skip-bad-rows`"
                ),
            )),
        }
    }

    fn take_time(&mut self, row: &Row) -> Result<()> {
        let Some((column, times)) = &mut self.times else {
            return Ok(());
        };
        let (mut cell, joined) = (
            row.cell(column.index),
            self.time_of_day.map(|clock| row.cell(clock.index)),
        );
        let joined = joined.map(|clock| format!("{cell} {clock}"));
        if is_missing(cell) {
            self.remark(Remark::NoTime, row);
            return Ok(());
        }
        cell = joined.as_deref().unwrap_or(cell);
        match times.add(row.line, cell) {
            Ok(()) => Ok(()),
            Err(problem) if self.request.skips_bad_rows && problem.starts_with("is not") => {
                self.remark(Remark::NoTime, row);
                Ok(())
            }
            Err(problem) => {
                let error = at_line(row.line, about_cell(cell, column, &problem));
                self.give_up_times(error)
            }
        }
    }

    /// Times that nobody asked for must not keep the sizes from being read.
    fn give_up_times(&mut self, error: Error) -> Result<()> {
        if self.request.timestamps != Timestamps::Detect {
            return Err(error);
        }
        self.times = None;
        self.remarks.remove(&Remark::NoTime);
        self.warnings
            .push(format!("the arrival times are not used: {error}"));
        Ok(())
    }

    fn finish(mut self) -> Result<Trace> {
        for row in std::mem::take(&mut self.held) {
            self.remark(Remark::Summary, &row);
        }
        let mut arrivals = None;
        if let Some((column, times)) = self.times.take() {
            let column = column.name.clone();
            match times.finish() {
                Ok(gaps) => arrivals = Some(Arrivals { column, gaps }),
                Err(error) => self.give_up_times(error)?,
            }
        }
        let (mut warnings, unit) = (self.warnings, self.sizes.unit);
        let name = quoted(&self.column.name);
        let series = self.sizes.finish(self.layout.separator, &mut warnings)?;
        for (remark, (count, line)) in &self.remarks {
            let first = if *count > 1 { "the first in " } else { "" };
            warnings.push(format!(
                "{} ({first}line {line})",
                remark.sentence(&words::count(count, "row"))
            ));
        }
        if series.ends_with_total() {
            warnings.push(
                "the last size equals the sum of the others; if it is their total, remove its row"
                    .into(),
            );
        }
        let problem = if series.count() == 0 {
            "holds no sizes"
        } else {
            "holds nothing but zeros"
        };
        let sample = (series.finish())
            .ok_or_else(|| Error::input(format_args!("column {name} {problem}")))?;
        let is_named = self.layout.columns.len() > 1 || !self.layout.header_lines.is_empty();
        Ok(Trace {
            column: is_named.then(|| self.column.name.clone()),
            arrivals,
            warnings,
            rows_left_out: self
                .remarks
                .range(..=Remark::Bad)
                .map(|(_, (count, _))| count)
                .sum(),
            ..Trace::new(Kind::Table, sample, unit)
        })
    }
}

fn about_cell(cell: &str, column: &Column, problem: &str) -> String {
    format!(
        "{} in column {} {problem}",
        quoted(cell),
        quoted(&column.name)
    )
}
