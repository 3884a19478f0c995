//! The figures that follow from a tally, with their intervals.

use std::cell::OnceCell;

use filch_model::estimate::{GroupEstimate, Percentile, TrajectoryPoint};
use filch_model::{Estimate, Summary};

use super::setup::Setup;
use super::tally::{Batch, ByCohort, Cohort, GroupMeans, Occupancy, STEPS, Tally};
use crate::experiment::stats::{Grid, Jackknife, Moments, Sample, ratio};
use crate::result::{Figure, Statistic};

/// Batches merge until each lasts this many relaxation times, which makes them nearly independent.
const RELAXATIONS_PER_BATCH: f64 = 8.0;
/// But they stop merging at this number.
const FEWEST_BATCHES: usize = 8;
/// A percentile is given an interval if at least this many values lie beyond it.
const FEWEST_BEYOND: f64 = 20.0;
const COMPARED: [Statistic; 4] = [
    Statistic::Mean,
    Statistic::P50,
    Statistic::P90,
    Statistic::P99,
];

/// The measurement beside simulations of the very same jobs. Both leave out host stalls.
#[derive(Debug)]
pub(crate) struct Pairing {
    /// The mean first.
    pub(crate) pairs: Vec<Pair>,
    /// The mean and the p99 of each class.
    pub(crate) class_pairs: Vec<Pair>,
    /// The mean of those simulations.
    pub(crate) paired: Figure,
    /// The steps from there to the raw measurement.
    pub(crate) service: Figure,
    pub(crate) overhead: Figure,
    pub(crate) stalls: Figure,
}

#[derive(Debug)]
pub(crate) struct Pair {
    /// The index of the class that it is about, if it is not about all jobs.
    pub(crate) class: Option<usize>,
    pub(crate) statistic: Statistic,
    pub(crate) paired: f64,
    pub(crate) measured: f64,
    /// `measured / paired - 1`.
    pub(crate) relative: Figure,
    /// The same against simulations with the service times as achieved.
    pub(crate) beyond_service: Figure,
}

pub(super) struct Figures<'a> {
    setup: &'a Setup,
    tally: &'a Tally,
    batches: Grid<Batch>,
    /// Of all the batches.
    jackknives: ByCohort<OnceCell<Jackknife<Batch>>>,
}

impl<'a> Figures<'a> {
    pub(super) fn new(setup: &'a Setup, tally: &'a Tally) -> Self {
        let mut batches = tally.batches.clone();
        while !setup.scenario.is_static()
            && batches.width() < RELAXATIONS_PER_BATCH * setup.relaxation
            && batches.cells().len() >= 2 * FEWEST_BATCHES
        {
            batches.coarsen();
        }
        Self {
            setup,
            tally,
            batches,
            jackknives: Default::default(),
        }
    }

    /// The time by which the scenario is judged.
    fn judged<'b>(&self, batch: &'b Batch, cohort: Cohort) -> &'b Sample {
        match self.setup.scenario.is_static() {
            true => &batch.drains[cohort],
            false => &batch.times[cohort].response,
        }
    }

    fn tells(&self, batch: &Batch, cohort: Cohort) -> bool {
        self.judged(batch, cohort).count() > 0
    }

    fn jackknife(&self, batches: &[Batch], cohort: Cohort) -> Jackknife<Batch> {
        let telling = batches.iter().filter(|batch| self.tells(batch, cohort));
        Jackknife::new(self.batches.blank(), telling)
    }

    fn whole(&self, cohort: Cohort) -> &Jackknife<Batch> {
        let cells = self.batches.cells();
        // A batch holds both cohorts, so one jackknife does unless some batch is masked whole.
        let is_as_kept = |batch| self.tells(batch, cohort) == self.tells(batch, Cohort::Kept);
        let cohort = match cells.iter().all(is_as_kept) {
            true => Cohort::Kept,
            false => cohort,
        };
        self.jackknives[cohort].get_or_init(|| self.jackknife(cells, cohort))
    }

    /// The mean of the judged time outside host stalls.
    pub(super) fn mean(&self) -> Option<Figure> {
        let kept = self.whole(Cohort::Kept);
        kept.figure(|batch| self.judged(batch, Cohort::Kept).mean())
    }

    /// How many values stand behind [`mean`](Self::mean).
    pub(super) fn kept_count(&self) -> u64 {
        let cells = self.batches.cells().iter();
        cells
            .map(|batch| self.judged(batch, Cohort::Kept).count())
            .sum()
    }

    pub(super) fn estimate(&self, cohort: Cohort) -> Option<Estimate> {
        let scenario = &self.setup.scenario;
        let batches = self.whole(cohort);
        let (whole, totals) = (&batches.whole().times[cohort], &self.tally.totals[cohort]);
        let mut estimate = Estimate::new(
            "threads",
            summary(batches, |batch| &batch.times[cohort].response)?,
        );
        estimate.wait = summary(batches, |batch| &batch.times[cohort].wait);
        estimate.drain_time = summary(batches, |batch| &batch.drains[cohort]);
        estimate.rejected = whole.rejected_share();
        estimate.jobs = Some(whole.response.count());
        estimate.utilisation = ratio(totals.busy_time, totals.time * scenario.workers() as f64)
            .map(|share| share.min(1.0));
        estimate.probe_rate = self.tally.probe_rate();
        estimate.steal_rate = self.tally.steal_rate();
        let weight: f64 = totals.queue_lengths.iter().sum();
        estimate.queue_lengths = totals
            .queue_lengths
            .iter()
            .map(|own| own / weight)
            .collect();
        estimate.trajectory = self.trajectory();
        for (index, (group, times)) in scenario.groups().iter().zip(&totals.groups).enumerate() {
            let with_interval = |sample: &Sample, of: fn(&GroupMeans) -> &Moments| {
                let mut summary = sample.summary()?;
                let mean = batches.figure(|batch| of(&batch.groups[cohort][index]).mean());
                summary.ci95 = mean.and_then(|mean| mean.ci95);
                Some(summary)
            };
            if let Some(response) = with_interval(&times.response, |means| &means.response) {
                let mut own = GroupEstimate::new(response);
                own.wait = with_interval(&times.wait, |means| &means.wait);
                own.rejected = times.rejected_share();
                estimate.groups.insert(group.name.clone(), own);
            }
        }
        for (index, class) in scenario.classes().iter().enumerate() {
            if let Some(response) = summary(batches, |batch| {
                &batch.classes[index].times[cohort].response
            }) {
                let mut own = GroupEstimate::new(response);
                own.wait = summary(batches, |batch| &batch.classes[index].times[cohort].wait);
                own.rejected = batches.whole().classes[index].times[cohort].rejected_share();
                estimate.classes.insert(class.name.clone(), own);
            }
        }
        if self.setup.is_replay() {
            self.as_replayed(&mut estimate, cohort);
        }
        Some(estimate)
    }

    /// The batches of a replay differ because its spells do, which is no uncertainty: the jobs are
    /// given. What is uncertain is only how far the pool is from their simulation.
    fn as_replayed(&self, estimate: &mut Estimate, cohort: Cohort) {
        estimate.drop_intervals();
        if cohort == Cohort::Raw {
            return;
        }
        estimate.timeline = self.tally.replayed.clone();
        let pairs = COMPARED.map(|statistic| self.pair(self.whole(cohort), statistic, None));
        for pair in pairs.into_iter().flatten() {
            let ends = pair.relative.map(|share| pair.paired * (1.0 + share)).ci95;
            match pair.statistic.percentile() {
                Some(which) => {
                    (estimate.response.percentile_ci95).extend(ends.map(|ends| (which, ends)))
                }
                None => estimate.response.ci95 = ends,
            }
        }
    }

    fn trajectory(&self) -> Vec<TrajectoryPoint> {
        let samples = (self.tally.rounds as usize * self.tally.workers.len()) as f64;
        let steps = self
            .tally
            .trajectory
            .iter()
            .take(self.tally.trajectory_steps);
        let point = |(step, occupancy): (usize, &Occupancy)| {
            let time = self.setup.horizon * step as f64 / STEPS as f64;
            TrajectoryPoint::new(
                time,
                occupancy.tasks as f64 / samples,
                occupancy.busy as f64 / samples,
            )
        };
        steps.enumerate().map(point).collect()
    }

    pub(super) fn pairing(&self) -> Option<Pairing> {
        let kept = self.whole(Cohort::Kept);
        let mean = |batch: &Batch, cohort| self.judged(batch, cohort).mean();
        // One shared queue serves jobs in another order than the model, which moves the percentiles.
        let compared = match self.setup.shares_unasked() {
            true => &COMPARED[..1],
            false => &COMPARED[..],
        };
        let mut paired = kept.figure(|batch| batch.paired.mean())?;
        paired.ci95.take_if(|_| self.setup.is_replay());
        Some(Pairing {
            pairs: (compared.iter())
                .filter_map(|&statistic| self.pair(kept, statistic, None))
                .collect(),
            class_pairs: (0..self.setup.scenario.classes().len())
                .flat_map(|class| {
                    [Statistic::Mean, Statistic::P99].map(|statistic| (statistic, class))
                })
                .filter(|(statistic, _)| compared.contains(statistic))
                .filter_map(|(statistic, class)| self.pair(kept, statistic, Some(class)))
                .collect(),
            paired,
            service: kept.figure(|batch| Some(batch.achieved.mean()? - batch.paired.mean()?))?,
            overhead: kept
                .figure(|batch| Some(mean(batch, Cohort::Kept)? - batch.achieved.mean()?))?,
            stalls: self
                .whole(Cohort::Raw)
                .figure(|batch| Some(mean(batch, Cohort::Raw)? - mean(batch, Cohort::Kept)?))?,
        })
    }

    fn pair(
        &self,
        kept: &Jackknife<Batch>,
        statistic: Statistic,
        class: Option<usize>,
    ) -> Option<Pair> {
        let share = statistic.percentile().map(Percentile::share);
        let of = |sample: &Sample| share.map_or(sample.mean(), |share| sample.quantile(share));
        let measured = self.judged(kept.whole().of(class), Cohort::Kept);
        if share.is_some_and(|share| !has_enough_beyond(measured, share)) {
            return None;
        }
        let against = |other: fn(&Batch) -> &Sample| {
            kept.figure(|batch| {
                let batch = batch.of(class);
                Some(ratio(of(self.judged(batch, Cohort::Kept))?, of(other(batch))?)? - 1.0)
            })
        };
        Some(Pair {
            class,
            statistic,
            paired: of(&kept.whole().of(class).paired)?,
            measured: of(measured)?,
            relative: against(|batch| &batch.paired)?,
            beyond_service: against(|batch| &batch.achieved)?,
        })
    }

    /// The response times in the simulations of the very jobs that were measured.
    pub(super) fn paired_summary(&self) -> Option<Summary> {
        self.whole(Cohort::Kept).whole().paired.summary()
    }

    /// The factors by which the host's stalls raise the mean and the p99 in a simulation.
    pub(super) fn stall_factors(&self) -> [Option<f64>; 2] {
        let (stalled, paired) = (
            &self.tally.under_stalls,
            &self.whole(Cohort::Kept).whole().paired,
        );
        let factor =
            |of: fn(&Sample) -> Option<f64>| Some(ratio(of(stalled)?, of(paired)?)?.max(1.0));
        let p99 =
            factor(|sample| sample.quantile(0.99)).filter(|_| has_enough_beyond(stalled, 0.99));
        [factor(Sample::mean), p99]
    }

    /// How far the mean is from its paired simulation, in the first half of the run and the second.
    pub(super) fn halves(&self) -> Option<[Figure; 2]> {
        let cells = self.batches.cells();
        let (first, second) = cells.split_at(cells.len() / 2);
        let relative = |half| {
            Some(
                self.pair(&self.jackknife(half, Cohort::Kept), Statistic::Mean, None)?
                    .relative,
            )
        };
        Some([relative(first)?, relative(second)?])
    }

    /// The share of the arrivals outside host stalls that was rejected.
    pub(super) fn rejected(&self) -> Option<Figure> {
        let kept = self.whole(Cohort::Kept);
        kept.figure(|batch| Some(batch.times[Cohort::Kept].rejected_share()))
    }
}

fn has_enough_beyond(sample: &Sample, share: f64) -> bool {
    sample.count() as f64 * (1.0 - share) >= FEWEST_BEYOND
}

fn summary(batches: &Jackknife<Batch>, sample: impl Fn(&Batch) -> &Sample) -> Option<Summary> {
    let whole = sample(batches.whole());
    let mut summary = whole.summary()?;
    summary.ci95 = batches.figure(|batch| sample(batch).mean())?.ci95;
    for percentile in Percentile::ALL
        .into_iter()
        .filter(|own| has_enough_beyond(whole, own.share()))
    {
        let figure = batches.figure(|batch| sample(batch).quantile(percentile.share()))?;
        summary
            .percentile_ci95
            .extend(figure.ci95.map(|ends| (percentile, ends)));
    }
    Some(summary)
}
