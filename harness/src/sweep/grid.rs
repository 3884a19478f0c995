//! The axes of a sweep, and its division into shards.

use std::ops::Range;
use std::str::FromStr;

use filch_model::scenario::Override;

use crate::error::{Error, Result};
use crate::result::Axis;

const MAX_POINTS: usize = 10_000;

impl FromStr for Axis {
    type Err = String;

    /// Reads `load=0.5,0.7`. Commas within brackets, braces or quotes do not separate.
    fn from_str(text: &str) -> Result<Self, String> {
        let form = "write KEY=A,B,…, such as load=0.5,0.7";
        let (key, list) = text
            .split_once('=')
            .filter(|(key, _)| !key.trim().is_empty())
            .ok_or(form)?;
        let (mut depth, mut quote) = (0, None);
        let separates = |letter: char| {
            match (letter, quote) {
                (_, Some(open)) => quote = quote.filter(|_| letter != open),
                ('"' | '\'', None) => quote = Some(letter),
                ('[' | '{', None) => depth += 1,
                (']' | '}', None) => depth -= 1,
                _ => {}
            }
            letter == ',' && depth == 0 && quote.is_none()
        };
        let values: Vec<String> = list
            .split(separates)
            .map(|value| value.trim().to_owned())
            .collect();
        if values.iter().any(String::is_empty) {
            return Err(format!("a value is empty; {form}"));
        }
        if let Some(twice) = repeated(&values) {
            return Err(format!("the value {twice} is there twice; give each once"));
        }
        Ok(Self {
            key: Override::new(key.trim(), 0).key(),
            values,
        })
    }
}

fn repeated<'a>(words: impl IntoIterator<Item = &'a String>) -> Option<&'a String> {
    let mut seen = std::collections::HashSet::new();
    words.into_iter().find(|&word| !seen.insert(word))
}

/// The values of every point, with the last axis changing fastest.
pub(crate) fn points(axes: &[Axis]) -> Result<Vec<Vec<String>>> {
    if let Some(key) = repeated(axes.iter().map(|axis| &axis.key)) {
        return Err(Error::input(format_args!(
            "--vary names `{key}` twice; list all its values in one"
        )));
    }
    let mut points: Vec<Vec<String>> = vec![Vec::new()];
    for axis in axes {
        if points.len() * axis.values.len() > MAX_POINTS {
            return Err(Error::input(format_args!(
                "the sweep has more than {MAX_POINTS} points; vary fewer values"
            )));
        }
        let mut longer = Vec::new();
        for point in &points {
            for value in &axis.values {
                longer.push(point.iter().chain([value]).cloned().collect());
            }
        }
        points = longer;
    }
    Ok(points)
}

/// One of several equal parts of a sweep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    /// From 1.
    pub(crate) number: u32,
    pub(crate) of: u32,
}

impl Shard {
    pub(crate) fn part_of(self, points: usize) -> Range<usize> {
        let edge =
            |number: u32| (points as u64 * u64::from(number)).div_ceil(self.of.into()) as usize;
        edge(self.number - 1)..edge(self.number)
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text
            .split_once('/')
            .and_then(|(number, of)| number.trim().parse().ok().zip(of.trim().parse().ok()));
        (numbers.filter(|(number, of)| (1..=*of).contains(number)))
            .map(|(number, of)| Self { number, of })
            .ok_or("write I/N with I from 1 to N, such as 2/8")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_split_at_the_outermost_commas() {
        let axis: Axis = "Jobs.Children = [1,1], [0, 0, 1],{a='x,}'}"
            .parse()
            .unwrap();
        assert_eq!(axis.key, "jobs.children");
        assert_eq!(axis.values, ["[1,1]", "[0, 0, 1]", "{a='x,}'}"]);
        for bad in ["load", "=1", "load=", "load=1,,2", "load=1,1"] {
            assert!(bad.parse::<Axis>().is_err(), "{bad}");
        }
    }

    #[test]
    fn the_last_axis_changes_fastest() {
        let axes = ["a=1,2", "b=x,y"].map(|axis| axis.parse().unwrap());
        assert_eq!(
            points(&axes).unwrap(),
            [["1", "x"], ["1", "y"], ["2", "x"], ["2", "y"]]
        );
    }

    #[test]
    fn shards_cover_every_point_once() {
        for (points, of) in [(0, 3), (2, 5), (7, 3), (12, 4), (9, 1)] {
            let covered: Vec<_> = (1..=of)
                .flat_map(|number| Shard { number, of }.part_of(points))
                .collect();
            assert_eq!(covered, Vec::from_iter(0..points));
        }
        for bad in ["0/4", "5/4", "1", "1/0", "a/b"] {
            assert!(bad.parse::<Shard>().is_err(), "{bad}");
        }
    }
}
