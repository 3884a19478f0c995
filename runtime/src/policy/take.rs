//! How much a thief takes.

use super::error::require;
use super::{Dice, PolicyError};

/// How many of a victim's waiting children or jobs a thief takes. It is always at least one.
///
/// ```
/// # use filch::policy::{Running, Take};
/// let chances = |take: Take| take.chances(4, Running::Parent).collect::<Vec<_>>();
/// assert_eq!(chances(Take::ONE), [(1, 1.0)]);
/// assert_eq!(chances(Take::Half), [(2, 0.5), (3, 0.5)]);
/// assert_eq!(chances(Take::HalfWaiting), [(2, 1.0)]);
/// assert_eq!(Take::All.count(4, Running::Parent, &mut || 0), 4);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Take {
    /// This many, or all if fewer wait.
    Count(usize),
    /// Half of those waiting plus the running task, rounded up or down with equal chance.
    Half,
    /// Half of those waiting, rounded up or down with equal chance.
    HalfWaiting,
    /// All that wait.
    All,
    /// As drawn from a table. For children only.
    Table(TakeTable),
}

/// What a victim is running as it is robbed.
///
/// ```
/// # use filch::policy::{Running, Take, TakeTable};
/// let take = Take::Table(TakeTable::new(vec![vec![1.0], vec![0.0, 1.0]], vec![vec![1.0]]));
/// assert_eq!(take.count(2, Running::Parent, &mut || 0), 2);
/// assert_eq!(take.count(2, Running::Child, &mut || 0), 1);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Running {
    /// A job's own task.
    Parent,
    /// One of a job's descendants.
    Child,
}

/// The tables φ and ψ of Kielanski and Van Houdt, "Performance analysis of work stealing
/// strategies in large scale multi-threaded computing", section 2.
///
/// Row `i` holds the chances of taking 1, 2, … children when `i + 1` wait. The last row also
/// serves for longer queues.
///
/// ```
/// # use filch::policy::TakeTable;
/// // Take both of two children from a parent, but only one from a child.
/// let table = TakeTable::new(vec![vec![1.0], vec![0.0, 1.0]], vec![vec![1.0]]);
/// assert_eq!(table.phi[1], [0.0, 1.0]);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct TakeTable {
    /// For a victim that runs a parent.
    pub phi: Vec<Vec<f64>>,
    /// For a victim that runs a child. Without rows, one child is taken.
    pub psi: Vec<Vec<f64>>,
}

impl TakeTable {
    /// The two tables. [`Policy::check`](super::Policy::check) tests that each row sums to 1.
    ///
    /// ```
    /// # use filch::policy::*;
    /// // Of two waiting children, take both while the parent runs and one afterwards.
    /// let table = TakeTable::new(vec![vec![1.0], vec![0.0, 1.0]], vec![vec![1.0], vec![1.0]]);
    /// ```
    pub fn new(phi: Vec<Vec<f64>>, psi: Vec<Vec<f64>>) -> Self {
        Self { phi, psi }
    }

    fn row(&self, waiting: usize, running: Running) -> &[f64] {
        let rows = match running {
            Running::Parent => &self.phi,
            Running::Child => &self.psi,
        };
        rows.get(waiting - 1)
            .or(rows.last())
            .map_or(&[1.0], Vec::as_slice)
    }

    fn check(&self, key: &'static str) -> Result<(), PolicyError> {
        for (name, rows) in [("phi", &self.phi), ("psi", &self.psi)] {
            for (row, waiting) in rows.iter().zip(1..) {
                let sum: f64 = row.iter().sum();
                require(
                    row.iter().all(|&chance| chance >= 0.0) && (sum - 1.0).abs() < 1e-6,
                    key,
                    format_args!(
                        "has {row:?} in row {waiting} of {name}; use chances that sum to 1"
                    ),
                )?;
                require(
                    row.iter().skip(waiting).all(|&chance| chance == 0.0),
                    key,
                    format_args!(
                        "takes more children than wait in row {waiting} of {name}; \
                         give that row at most {waiting} entries"
                    ),
                )?;
            }
        }
        Ok(())
    }
}

impl Take {
    /// One at a time.
    ///
    /// ```
    /// # use filch::policy::*;
    /// assert_eq!(Take::ONE, Take::Count(1));
    /// ```
    pub const ONE: Self = Self::Count(1);

    /// Each number that may be taken out of `waiting`, with its chance. Empty if nothing waits.
    ///
    /// ```
    /// # use filch::policy::*;
    /// assert!(Take::Half.chances(4, Running::Parent).eq([(2, 0.5), (3, 0.5)]));
    /// ```
    pub fn chances(&self, waiting: usize, running: Running) -> impl Iterator<Item = (usize, f64)> {
        let (least, chances) = self.spread(waiting, running);
        (least..)
            .zip(chances.iter().copied())
            .filter(|&(_, chance)| chance > 0.0)
    }

    /// Draws the number to take out of `waiting`.
    ///
    /// ```
    /// # use filch::policy::*;
    /// assert_eq!(Take::Count(4).count(3, Running::Child, &mut || 0), 3);
    /// ```
    #[inline]
    pub fn count(&self, waiting: usize, running: Running, dice: &mut impl Dice) -> usize {
        if let (count, [_]) = self.spread(waiting, running) {
            return count;
        }
        let mut left = dice.fraction();
        let mut drawn = 0;
        for (count, chance) in self.chances(waiting, running) {
            drawn = count;
            left -= chance;
            if left < 0.0 {
                break;
            }
        }
        drawn
    }

    /// The least count, and the chances of it and of the counts that follow.
    #[inline]
    fn spread(&self, waiting: usize, running: Running) -> (usize, &[f64]) {
        let half_of = |total: usize| -> (usize, &[f64]) {
            match total {
                1 => (1, &[1.0]),
                _ if total.is_multiple_of(2) => (total / 2, &[1.0]),
                _ => (total / 2, &[0.5, 0.5]),
            }
        };
        match self {
            _ if waiting == 0 => (0, &[]),
            Self::Count(count) => (waiting.min(*count), &[1.0]),
            Self::Half => half_of(waiting + 1),
            Self::HalfWaiting => half_of(waiting),
            Self::All => (waiting, &[1.0]),
            Self::Table(table) => (1, table.row(waiting, running)),
        }
    }

    pub(super) fn check_both(children: &Self, jobs: &Self) -> Result<(), PolicyError> {
        for (key, take) in [("take_children", children), ("take_jobs", jobs)] {
            require(
                *take != Self::Count(0),
                key,
                format_args!("is 0; take at least 1"),
            )?;
        }
        require(
            !matches!(jobs, Self::Table(_)),
            "take_jobs",
            format_args!("cannot be a table; use one, half, half-waiting, all or a count"),
        )?;
        match children {
            Self::Table(table) => table.check("take_children"),
            _ => Ok(()),
        }
    }
}
