//! The papers' tables and figures, computed afresh, beside what they print.

use serde::{Deserialize, Serialize};

use super::{Figure, Machine, labelled};

/// What `filch reproduce` saves.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Reproduction {
    pub(crate) format: u32,
    /// The release of filch that wrote it.
    pub(crate) version: String,
    /// The command that repeats it.
    pub(crate) command: String,
    /// Whether the simulations ran as long as the papers' own.
    pub(crate) full: bool,
    pub(crate) machine: Machine,
    pub(crate) papers: Vec<Paper>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Paper {
    /// Its name on the command line, such as `mitzenmacher`.
    pub(crate) key: String,
    pub(crate) authors: String,
    pub(crate) title: String,
    /// Misprints in its formulas and text. A misprinted value is marked on its [`Entry`].
    pub(crate) misprints: Vec<String>,
    pub(crate) exhibits: Vec<Exhibit>,
}

impl Paper {
    pub(crate) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.exhibits.iter().flat_map(Exhibit::entries)
    }
}

/// One table, figure or claim of a paper.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Exhibit {
    /// Where the paper has it: `Table 1`, `Figure 5` or `Section 5`.
    pub(crate) label: String,
    pub(crate) title: String,
    /// The setting, the method and what to see, in whole sentences.
    pub(crate) notes: Vec<String>,
    pub(crate) grids: Vec<Grid>,
    pub(crate) plots: Vec<Plot>,
}

impl Exhibit {
    pub(crate) fn entries(&self) -> impl Iterator<Item = &Entry> {
        let rows = self.grids.iter().flat_map(|grid| &grid.rows);
        rows.flat_map(|row| row.entries.iter().flatten())
    }
}

/// A table whose every cell holds our value and the printed one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Grid {
    /// What the rows' labels are, such as `load`.
    pub(crate) corner: String,
    pub(crate) columns: Vec<String>,
    pub(crate) rows: Vec<GridRow>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct GridRow {
    pub(crate) label: String,
    /// One for each column.
    pub(crate) entries: Vec<Option<Entry>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// With an interval if it is simulated.
    pub(crate) ours: Figure,
    /// With the digits that the paper gives, such as `3.90`.
    pub(crate) printed: Option<String>,
    /// How far off the printed value may be by the paper's own method, beyond its rounding: the
    /// 95% margin of its simulation, say.
    #[serde(default)]
    pub(crate) allowance: f64,
    /// What is known to be wrong with the printed value. Equal texts share one footnote.
    pub(crate) misprint: Option<String>,
}

labelled! {
    enum Match {
        Matches = "matches",
        Misprint = "known misprint",
        Differs = "differs",
    }
}

impl Entry {
    /// Whether our value is the printed one, within the printed rounding and both margins.
    pub(crate) fn judged(&self) -> Option<Match> {
        let text = self.printed.as_deref()?;
        if self.misprint.is_some() {
            return Some(Match::Misprint);
        }
        let printed: f64 = text.parse().ok()?;
        let decimals = text.split_once('.').map_or(0, |(_, part)| part.len());
        let rounding = 0.5 * 0.1f64.powi(decimals as i32);
        let noise = self.ours.margin().unwrap_or(0.0).hypot(self.allowance);
        let is_near = (self.ours.value - printed).abs() <= (rounding + noise) * (1.0 + 1e-9);
        Some(if is_near {
            Match::Matches
        } else {
            Match::Differs
        })
    }
}

/// One panel of a figure.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Plot {
    pub(crate) title: String,
    pub(crate) x: PlotAxis,
    pub(crate) y: PlotAxis,
    pub(crate) curves: Vec<Curve>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PlotAxis {
    pub(crate) label: String,
    pub(crate) log: bool,
    /// Curves are cut off there. Without it, the axis fits them.
    pub(crate) range: Option<[f64; 2]>,
}

/// Curves with one label share a colour throughout their paper.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Curve {
    pub(crate) label: String,
    pub(crate) source: Source,
    /// `x` and `y`, all finite: leave out the points where the system is unstable.
    pub(crate) points: Vec<(f64, Figure)>,
}

labelled! {
    enum Source {
        /// Drawn as a line.
        Solved = "solved",
        /// Drawn as a line with the area below it filled.
        Region = "region",
        /// Drawn as points with their intervals, joined if no solved curve has their label.
        Simulated = "simulated",
        /// Drawn as rings.
        Printed = "printed",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_matches_within_the_printed_rounding_and_both_margins() {
        let judged = |value, margin, printed: &str, allowance| {
            let entry = Entry {
                ours: Figure::new(value, margin),
                printed: Some(printed.to_owned()),
                allowance,
                misprint: None,
            };
            entry.judged()
        };
        assert_eq!(judged(41.11, None, "41", 0.0), Some(Match::Matches));
        assert_eq!(judged(41.11, None, "41.0", 0.0), Some(Match::Differs));
        assert_eq!(judged(3.95, Some(0.03), "3.90", 0.04), Some(Match::Matches));
        assert_eq!(judged(3.96, Some(0.03), "3.90", 0.04), Some(Match::Differs));
        assert_eq!(judged(3.96, None, "about 4", 0.0), None);
    }
}
