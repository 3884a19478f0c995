//! Records of stretches of a run, and the estimate that they give together.
//!
//! Successive jobs are correlated, so intervals come from the sums over long stretches (the method
//! of batch means). A mean is a ratio of two such sums, and a percentile's interval is Woodruff's.
//! Records can be added, so batches are merged as a run grows, and memory stays bounded.

use filch::policy::Kind;

use super::Outcome;
use super::engine::Activity;
use super::histogram::Histogram;
use crate::estimate::{GroupEstimate, Percentile, student_t975};
use crate::{Estimate, Scenario, Summary};

/// With more groups than this, they get means but no percentiles.
const MAX_GROUP_HISTOGRAMS: usize = 16;
/// A mean wait below this share of the mean response is held to the precision of that share.
const NEGLIGIBLE_WAIT: f64 = 0.02;

/// A stretch that is as good as independent of the others.
#[derive(Clone, Debug, Default)]
pub(super) struct Batch {
    groups: Vec<GroupRecord>,
    /// For each group or, if they are many, for all together.
    histograms: Vec<[Histogram; 2]>,
    classes: Vec<(GroupRecord, [Histogram; 2])>,
    pub activity: Activity,
}

/// The jobs that a figure is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Among {
    All,
    Group(usize),
    Class(usize),
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct GroupRecord {
    pub done: u64,
    rejected: u64,
    sums: [f64; 2],
}

/// Indexes the sums and the histograms.
#[derive(Clone, Copy)]
enum Time {
    Response,
    Wait,
}

impl Batch {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let groups = scenario.groups();
        let shortest = groups
            .iter()
            .map(|group| group.mean_work(scenario.jobs()) / group.speed)
            .fold(f64::MAX, f64::min);
        let histograms = if groups.len() > MAX_GROUP_HISTOGRAMS {
            1
        } else {
            groups.len()
        };
        Self {
            groups: vec![GroupRecord::default(); groups.len()],
            histograms: vec![[Histogram::new(shortest), Histogram::new(shortest)]; histograms],
            classes: Vec::new(),
            activity: Activity::default(),
        }
        .with_classes(
            scenario
                .classes()
                .iter()
                .map(|class| class.mean_work() / scenario.mean_speed()),
        )
    }

    /// Also keeps apart further classes, whose jobs take about these times.
    pub(super) fn with_classes(mut self, lengths: impl IntoIterator<Item = f64>) -> Self {
        let class = |length| (GroupRecord::default(), [length; 2].map(Histogram::new));
        self.classes.extend(lengths.into_iter().map(class));
        self
    }

    #[inline(always)]
    pub(super) fn record(&mut self, group: usize, class: usize, due: f64, outcome: Outcome) {
        let last = self.histograms.len() - 1;
        self.groups[group].record(&mut self.histograms[group.min(last)], due, outcome);
        if let Some((record, histograms)) = self.classes.get_mut(class) {
            record.record(histograms, due, outcome);
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.groups
            .iter_mut()
            .zip(&other.groups)
            .for_each(|(record, more)| *record = record.plus(more));
        let pairs = self
            .histograms
            .iter_mut()
            .flatten()
            .zip(other.histograms.iter().flatten());
        pairs.for_each(|(histogram, more)| histogram.add(more));
        for ((record, histograms), more) in self.classes.iter_mut().zip(&other.classes) {
            *record = record.plus(&more.0);
            (histograms.iter_mut().zip(&more.1)).for_each(|(histogram, more)| histogram.add(more));
        }
        self.activity.add(&other.activity);
    }

    /// The sum of the response times, and their number.
    pub(super) fn responses(&self, among: Among) -> (f64, f64) {
        let record = self.of(among);
        (record.sums[Time::Response as usize], record.done as f64)
    }

    /// Of all jobs, or of a class.
    pub(super) fn response_times(&self, among: Among) -> Histogram {
        (self.histogram(among, Time::Response)).expect("only groups may lack a histogram")
    }

    fn of(&self, among: Among) -> GroupRecord {
        match among {
            Among::All => {
                (self.groups.iter()).fold(GroupRecord::default(), |sum, more| sum.plus(more))
            }
            Among::Group(group) => self.groups[group],
            Among::Class(class) => self.classes[class].0,
        }
    }

    fn histogram(&self, among: Among, time: Time) -> Option<Histogram> {
        let mut all = (self.histograms.iter()).map(|pair| pair[time as usize].clone());
        match among {
            Among::All => all.reduce(sum_of_histograms),
            Among::Group(group) => {
                (all.nth(group)).filter(|_| self.histograms.len() == self.groups.len())
            }
            Among::Class(class) => Some(self.classes[class].1[time as usize].clone()),
        }
    }
}

fn sum_of_histograms(mut sum: Histogram, more: Histogram) -> Histogram {
    sum.add(&more);
    sum
}

impl GroupRecord {
    #[inline(always)]
    fn record(&mut self, histograms: &mut [Histogram; 2], due: f64, outcome: Outcome) {
        match outcome {
            Outcome::Done { start, finish } => {
                self.done += 1;
                for (which, time) in [finish - due, start - due].into_iter().enumerate() {
                    self.sums[which] += time;
                    histograms[which].record(time);
                }
            }
            Outcome::Rejected => self.rejected += 1,
            Outcome::NeverArrived => {}
        }
    }

    pub(super) fn rejected_share(&self) -> f64 {
        self.rejected as f64 / (self.done + self.rejected) as f64
    }

    fn plus(&self, more: &Self) -> Self {
        Self {
            done: self.done + more.done,
            rejected: self.rejected + more.rejected,
            sums: [self.sums[0] + more.sums[0], self.sums[1] + more.sums[1]],
        }
    }
}

impl Activity {
    pub(super) fn add(&mut self, other: &Self) {
        self.probes += other.probes;
        self.steals += other.steals;
        self.shared_time += other.shared_time;
        self.time_at_length.resize(
            self.time_at_length.len().max(other.time_at_length.len()),
            0.0,
        );
        self.time_at_length
            .iter_mut()
            .zip(&other.time_at_length)
            .for_each(|(time, more)| *time += more);
    }

    /// The time of all workers together; never 0, so that it can divide.
    fn worker_time(&self) -> f64 {
        self.time_at_length
            .iter()
            .sum::<f64>()
            .max(f64::MIN_POSITIVE)
    }

    pub(super) fn probe_rate(&self) -> f64 {
        self.probes / self.worker_time()
    }

    pub(super) fn steal_rate(&self) -> f64 {
        self.steals as f64 / self.worker_time()
    }

    pub(super) fn utilisation(&self) -> f64 {
        self.time_at_length.iter().skip(1).sum::<f64>() / self.worker_time()
    }

    /// The mean number of tasks in the pool, per worker.
    pub(super) fn mean_length(&self) -> f64 {
        let lengths = self.time_at_length.iter().enumerate();
        let at_workers: f64 = lengths.map(|(length, time)| length as f64 * time).sum();
        (at_workers + self.shared_time) / self.worker_time()
    }

    pub(super) fn queue_lengths(&self) -> Vec<f64> {
        const MAX_LENGTHS: usize = 10_000;
        let total = self.worker_time();
        let seen = self
            .time_at_length
            .iter()
            .rposition(|&time| time > 1e-9 * total)
            .map_or(0, |last| last + 1);
        self.time_at_length[..seen.min(MAX_LENGTHS)]
            .iter()
            .map(|time| time / total)
            .collect()
    }
}

/// The ratio of two sums over successive parts, and the half-width of its 95% interval.
///
/// A backlog that spans the border of two batches raises both. Leaving that covariance out would
/// lose about a fifth of the variance at batches of five relaxation times, so it is added, unless
/// it is negative, which only chance can make it.
pub(super) fn ratio(parts: impl Iterator<Item = (f64, f64)> + Clone) -> Option<(f64, f64)> {
    let (count, top, bottom) = parts
        .clone()
        .fold((0, 0.0, 0.0), |(count, top, bottom), part| {
            (count + 1, top + part.0, bottom + part.1)
        });
    (count > 1 && bottom > 0.0).then(|| {
        let value = top / bottom;
        let errors = parts.map(|(top, bottom)| top - value * bottom);
        let neighbours = errors.clone().zip(errors.clone().skip(1));
        let covariance: f64 = neighbours.map(|(first, second)| first * second).sum();
        let squares = errors.map(|error| error * error).sum::<f64>() + 2.0 * covariance.max(0.0);
        (
            value,
            student_t975(count - 1) * (squares * count as f64 / (count - 1) as f64).sqrt() / bottom,
        )
    })
}

pub(super) fn summary_of_mean((mean, half_width): (f64, f64)) -> Summary {
    Summary {
        ci95: Some([(mean - half_width).max(0.0), mean + half_width]),
        ..Summary::of_mean(mean)
    }
}

/// The batches of all replications.
pub(super) struct Batches<'a> {
    pub scenario: &'a Scenario,
    pub all: Vec<&'a Batch>,
}

impl Batches<'_> {
    fn mean(&self, among: Among, time: Time) -> Option<(f64, f64)> {
        ratio(
            self.all
                .iter()
                .map(|batch| batch.of(among))
                .map(|record| (record.sums[time as usize], record.done as f64)),
        )
    }

    pub(super) fn total(&self, among: Among) -> GroupRecord {
        self.all.iter().fold(GroupRecord::default(), |sum, batch| {
            sum.plus(&batch.of(among))
        })
    }

    /// Each group and each class.
    fn parts(&self) -> impl Iterator<Item = Among> {
        let groups = (0..self.scenario.groups().len()).map(Among::Group);
        groups.chain((0..self.scenario.classes().len()).map(Among::Class))
    }

    /// The longest of their mean waits.
    pub(super) fn worst_wait(&self) -> f64 {
        let waits = self
            .parts()
            .filter_map(|among| self.mean(among, Time::Wait));
        waits.map(|(mean, _)| mean).fold(0.0, f64::max)
    }

    /// The widest half-width of any reported mean, as a share of that mean.
    pub(super) fn precision(&self) -> f64 {
        let of_part = |among| {
            let ((response, response_error), (wait, wait_error)) = (
                self.mean(among, Time::Response)?,
                self.mean(among, Time::Wait)?,
            );
            Some((response_error / response).max(wait_error / wait.max(NEGLIGIBLE_WAIT * response)))
        };
        self.parts()
            .chain([Among::All])
            .filter_map(of_part)
            .reduce(f64::max)
            .unwrap_or(f64::INFINITY)
    }

    pub(super) fn activity(&self) -> Activity {
        let mut sum = Activity::default();
        self.all.iter().for_each(|batch| sum.add(&batch.activity));
        sum
    }

    /// `None` if no job was done.
    pub(super) fn estimate(&self) -> Option<Estimate> {
        let GroupEstimate {
            response,
            wait,
            rejected,
        } = self.group_estimate(Among::All)?;
        let named = self
            .scenario
            .groups()
            .iter()
            .enumerate()
            .filter(|_| self.scenario.has_groups());
        let activity = self.activity();
        let can_probe = match self.scenario.policy().kind() {
            Kind::None | Kind::Probe(_) | Kind::Rebalance(_) => true,
            Kind::Greedy(_) | Kind::Donor(_) | Kind::Neighbours(_) => false,
        };
        Some(Estimate {
            wait,
            rejected,
            groups: named
                .filter_map(|(index, group)| {
                    Some((
                        group.name.clone(),
                        self.group_estimate(Among::Group(index))?,
                    ))
                })
                .collect(),
            classes: (self.scenario.classes().iter().enumerate())
                .filter_map(|(index, class)| {
                    Some((
                        class.name.clone(),
                        self.group_estimate(Among::Class(index))?,
                    ))
                })
                .collect(),
            utilisation: Some(activity.utilisation()),
            probe_rate: can_probe.then(|| activity.probe_rate()),
            steal_rate: Some(activity.steal_rate()),
            // The workers' own queues say little where most jobs wait elsewhere.
            queue_lengths: match self.scenario.waits_at_workers() {
                true => activity.queue_lengths(),
                false => Vec::new(),
            },
            jobs: Some(self.total(Among::All).done),
            ..Estimate::new("simulation", response)
        })
    }

    fn group_estimate(&self, among: Among) -> Option<GroupEstimate> {
        let total = self.total(among);
        Some(GroupEstimate {
            response: self.summary(among, Time::Response)?,
            wait: self.summary(among, Time::Wait),
            rejected: total.rejected_share(),
        })
    }

    fn summary(&self, among: Among, time: Time) -> Option<Summary> {
        let mut summary = summary_of_mean(self.mean(among, time)?);
        let parts: Vec<_> = self
            .all
            .iter()
            .filter_map(|batch| batch.histogram(among, time))
            .collect();
        let Some(whole) = parts.iter().cloned().reduce(sum_of_histograms) else {
            return Some(summary);
        };
        summary = summary.with_percentiles(|share| whole.quantile(share));
        if !matches!(among, Among::Group(_)) {
            summary = summary.with_tail((100.0 / whole.count() as f64).max(1e-6), |share| {
                whole.quantile(share)
            });
        }
        let counts = Vec::from_iter(parts.iter().map(|part| part.count() as f64));
        // Woodruff's interval: that of the share below the percentile, read back as times.
        for percentile in Percentile::ALL {
            let share = percentile.share();
            let time = whole.quantile(share);
            let below = Vec::from_iter(parts.iter().map(|part| part.count_up_to(time) as f64));
            let below = ratio(below.iter().copied().zip(counts.iter().copied()));
            let error = below.map_or(0.0, |(_, error)| error);
            summary.percentile_ci95.insert(
                percentile,
                [whole.quantile(share - error), whole.quantile(share + error)],
            );
        }
        Some(summary)
    }
}
