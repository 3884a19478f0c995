//! Which columns hold the sizes and the arrival times.

use std::time::Duration;

use super::layout::{Column, is_named};
use crate::error::{Error, Result};
use crate::input::number::name_and_unit;
use crate::input::text::{name_key, quoted};

/// Headings of sizes, the surest first. A response time includes waiting, so it comes last.
const SIZE_NAMES: [&[&str]; 3] = [
    &[
        "service",
        "servicetime",
        "exectime",
        "executiontime",
        "processingtime",
        "runtime",
    ],
    &["duration", "elapsed", "elapsedtime", "timetaken", "took"],
    &["latency", "responsetime", "requesttime"],
];
const TIME_NAMES: [&str; 16] = [
    "arrival",
    "arrivaltime",
    "arrived",
    "arrivedat",
    "submit",
    "submittime",
    "submitted",
    "submittedat",
    "timestamp",
    "ts",
    "start",
    "starttime",
    "startedat",
    "datetime",
    "createdat",
    "epoch",
];
const ROW_NUMBER_NAMES: [&str; 6] = ["id", "index", "row", "n", "no", "1"];

impl Column {
    fn key(&self) -> String {
        name_key(&name_and_unit(&self.name).0)
    }

    fn time_rank(&self) -> Option<usize> {
        let named = TIME_NAMES.iter().position(|&name| name == self.key());
        // `00:00:01.5` is both a number and a date, and is a time of day only by its heading.
        let is_dated = self.has_dates && (!self.has_numbers || self.key() == "time");
        (named.filter(|_| self.has_numbers || self.has_dates))
            .or(is_dated.then_some(TIME_NAMES.len()))
    }
}

fn list<'a>(columns: impl IntoIterator<Item = &'a Column>) -> String {
    let names: Vec<_> = columns
        .into_iter()
        .take(40)
        .map(|column| quoted(&column.name))
        .collect();
    names.join(", ")
}

/// The column with this name, or this number from 1.
pub(super) fn named<'a>(columns: &'a [Column], wanted: &str) -> Result<&'a Column> {
    let tests: [&dyn Fn(&Column) -> bool; 5] = [
        &|column| column.name == wanted.trim(),
        &|column| !name_key(wanted).is_empty() && name_key(&column.name) == name_key(wanted),
        &|column| is_named(&column.name, wanted),
        &|column| wanted.trim().parse() == Ok(column.index + 1),
        // `duration_ms` over a row of units has become `duration`.
        &|column| {
            let (name, unit) = name_and_unit(wanted);
            unit.is_some() && unit == column.unit && is_named(&column.name, &name)
        },
    ];
    for is_wanted in tests {
        let found: Vec<_> = columns.iter().filter(|column| is_wanted(column)).collect();
        match found[..] {
            [] => {}
            [column] => return Ok(column),
            [first, second, ..] => {
                return Err(Error::input(format_args!(
                    "columns {} and {} are both called {}; give the number of one",
                    first.index + 1,
                    second.index + 1,
                    quoted(wanted)
                )));
            }
        }
    }
    Err(Error::input(format_args!(
        "it has no column {}; its columns are {}",
        quoted(wanted),
        list(columns)
    )))
}

/// The one column that can be meant when none is named.
pub(super) fn sizes<'a>(columns: &'a [Column], times: Option<&Column>) -> Result<&'a Column> {
    let is_free = |column: &&Column| times.is_none_or(|times| times.index != column.index);
    let numbers: Vec<_> = columns
        .iter()
        .filter(|column| column.has_numbers)
        .filter(is_free)
        .collect();
    let among = |is: &dyn Fn(&Column) -> bool| -> Vec<&'a Column> {
        numbers
            .iter()
            .copied()
            .filter(|column| is(column))
            .collect()
    };
    let is_headed = columns
        .iter()
        .any(|column| column.name.parse::<usize>().is_err());
    let is_measure = |column: &Column| {
        column.time_rank().is_none()
            && !(is_headed && ROW_NUMBER_NAMES.contains(&column.key().as_str()))
    };
    let by_name = SIZE_NAMES.map(|names| among(&|column| names.contains(&column.key().as_str())));
    let by_unit = among(&|column| column.unit.is_some() && is_measure(column));
    let alone = among(&|column| columns.len() == 1 && column.time_rank().is_none());
    let likeliest = (by_name
        .into_iter()
        .chain([by_unit, among(&is_measure), alone]))
    .find(|found| !found.is_empty());
    match likeliest.as_deref() {
        Some([column]) => Ok(column),
        Some(_) => Err(Error::input(format_args!(
            "several columns hold numbers; name the sizes with --column (in a scenario, `column`): {}",
            list(numbers)
        ))),
        None => Err(Error::input(format_args!(
            "no column seems to hold sizes; name one with --column (in a scenario, `column`): {}",
            list(columns)
        ))),
    }
}

/// The column that most likely holds arrival times, if any does.
pub(super) fn times<'a>(columns: &'a [Column], sizes: &Column) -> Option<&'a Column> {
    let others = columns.iter().filter(|column| column.index != sizes.index);
    let ranked = others.filter_map(|column| Some((column.time_rank()?, column)));
    ranked
        .min_by_key(|&(rank, _)| rank)
        .map(|(_, column)| column)
}

/// The column of times of day that completes a column of dates.
pub(super) fn time_of_day<'a>(columns: &'a [Column], dates: &Column) -> Option<&'a Column> {
    let is_clock = |column: &&Column| column.key() == "time" && column.has_dates;
    columns
        .iter()
        .find(is_clock)
        .filter(|_| dates.key() == "date")
}

/// JMeter's headings name no unit, but its times are milliseconds.
pub(super) fn conventional_unit(columns: &[Column], sizes: &Column) -> Option<Duration> {
    let has = |name| columns.iter().any(|column| column.key() == name);
    let is_time = ["elapsed", "latency", "connect", "idletime"].contains(&sizes.key().as_str());
    (is_time
        && ["timestamp", "elapsed", "label", "responsecode"]
            .into_iter()
            .all(has))
    .then_some(Duration::from_millis(1))
}
