//! Working through a grid of scenarios so that no finished point is ever lost.

mod curve;
mod shard;

use std::collections::HashMap;

use crate::error::Result;
use crate::experiment::study::{Study, Trial};
use crate::files::{Folder, safe_stem};
use crate::interrupt;
use crate::progress::Progress;
use crate::result::{
    self, Axis, Document, Ending, FORMAT, Outcome, Point, Saved, Sweep, histograms, to_json,
};
use crate::text::words;
pub(crate) use shard::Shard;

/// The most points that take turns. They finish together, so a kill costs that many.
const MOST_IN_TURN: usize = 4;

pub(crate) struct Sweeper {
    study: Study,
    /// The sweep without its points.
    outline: Sweep,
    /// Each point's values and trial, by its index.
    grid: Vec<(Vec<String>, Trial)>,
    /// Where each finished point is saved, as a sweep of its own.
    store: Folder,
}

impl Sweeper {
    pub(crate) fn new(
        name: &str,
        command: String,
        axes: Vec<Axis>,
        grid: Vec<(Vec<String>, Trial)>,
        study: Study,
        out: &Folder,
    ) -> Result<Self> {
        let (name, id) = (format!("{name} sweep"), identity(&axes, &grid, study));
        Ok(Self {
            store: Folder::create(&out.path().join(format!("{}-{id}.points", safe_stem(&name))))?,
            outline: Sweep {
                format: FORMAT,
                name,
                command,
                id,
                axes,
                points: Vec::new(),
            },
            grid,
            study,
        })
    }

    /// Runs the points of the shard that are not saved yet. Also says how many it has in all.
    pub(crate) fn run(&self, shard: Option<Shard>, progress: &Progress) -> Result<(Sweep, usize)> {
        let order = self.order();
        let own = &order[shard.map_or(0..order.len(), |shard| shard.part_of(order.len()))];
        let (mut points, mut missing) = (Vec::new(), Vec::new());
        for &(set, index) in own {
            match self.saved(index, progress) {
                Some(point) => points.push(point),
                None => missing.push((set, index)),
            }
        }
        if !points.is_empty() {
            let all = words::count(own.len(), "point");
            progress.say(format_args!(
                "Resuming: {} of {all} are saved in {}",
                points.len(),
                self.store.path().display()
            ));
        }
        let turns = missing
            .chunk_by(|a, b| a.0 == b.0)
            .flat_map(|set| set.chunks(MOST_IN_TURN));
        for turn in turns.take_while(|_| !interrupt::requested()) {
            let trials: Vec<_> = turn
                .iter()
                .map(|&(_, index)| self.grid[index].1.clone())
                .collect();
            let [from, span] =
                [points.len(), turn.len()].map(|count| count as f64 / own.len() as f64);
            self.study.conduct(
                &trials,
                &progress.part(from, span),
                &mut |place, outcome| {
                    let ending = outcome.run.as_ref().map(|run| run.ending);
                    if ending != Some(Ending::Interrupted) {
                        points.push(self.save(turn[place].1, outcome)?);
                    }
                    Ok(())
                },
            )?;
        }
        points.sort_by_key(|point| point.index);
        Ok((
            Sweep {
                points,
                ..self.outline.clone()
            },
            own.len(),
        ))
    }

    /// Each point's index after that of the first point that it is compared with, sorted so that
    /// compared points stand side by side.
    fn order(&self) -> Vec<(usize, usize)> {
        let mut firsts = HashMap::new();
        let mut order = Vec::new();
        for (index, (values, _)) in self.grid.iter().enumerate() {
            let first = firsts.entry(self.outline.workload(values)).or_insert(index);
            order.push((*first, index));
        }
        order.sort_unstable();
        order
    }

    fn save(&self, index: usize, mut result: Outcome) -> Result<Point> {
        let stem = stem(index);
        if let Some(run) = &mut result.run {
            histograms::save(run, &self.store, &stem)?;
            run.hdr_files = None;
        }
        let point = Point {
            index,
            values: self.grid[index].0.clone(),
            onward: curve::onward(&self.outline.axes, &self.grid[index].0, &result),
            result,
        };
        let alone = Sweep {
            points: vec![point.clone()],
            ..self.outline.clone()
        };
        self.store
            .write(&format!("{stem}.json"), to_json(&alone)?)?;
        Ok(point)
    }

    fn saved(&self, index: usize, progress: &Progress) -> Option<Point> {
        let path =
            Some(self.store.path().join(stem(index) + ".json")).filter(|path| path.exists())?;
        match result::read(&path, &|warning| progress.warn(warning)) {
            Ok(Saved::Scenarios(Document::Sweep(part))) if part.id == self.outline.id => {
                part.points.into_iter().find(|point| point.index == index)
            }
            Ok(_) => None,
            Err(error) => {
                progress.warn(format_args!("running a point again, as {error}"));
                None
            }
        }
    }
}

fn stem(index: usize) -> String {
    format!("{index:04}")
}

/// A hash of all that decides the results. It is FNV-1a, which is the same on every machine.
fn identity(axes: &[Axis], grid: &[(Vec<String>, Trial)], study: Study) -> String {
    let trials = grid
        .iter()
        .map(|(_, trial)| format!("{}{:?}", trial.scenario.to_toml(), trial.settings));
    let bytes = trials
        .chain([format!("{axes:?}{study:?}")])
        .flat_map(String::into_bytes);
    let hash = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    });
    format!("{hash:016x}")
}
