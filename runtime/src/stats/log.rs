//! The histograms that one worker fills.

use super::Latency;
use super::histogram::Recorder;
use crate::pool::Nanos;

const MAX_CHILDREN: usize = 4096;

/// When a job was submitted.
#[derive(Clone, Copy, Default)]
pub(crate) struct Arrival {
    pub(crate) at: Nanos,
    /// When the job before it was, or 0.
    pub(crate) previous: Nanos,
}

#[derive(Clone, Copy)]
pub(crate) enum Measure {
    Wait,
    Service,
    Response,
    ParentSize,
    ChildSize,
    Interarrival,
}

#[derive(Default)]
pub(crate) struct Log {
    /// By `Measure`.
    recorders: [Recorder; 6],
    children_per_job: Vec<u64>,
}

impl Log {
    pub(crate) fn add(&mut self, measure: Measure, time: Nanos) {
        self.recorders[measure as usize].record(time);
    }

    pub(crate) fn add_job(&mut self, arrival: Arrival, start: Nanos, end: Nanos, children: usize) {
        self.add(Measure::Wait, start.saturating_sub(arrival.at));
        self.add(Measure::Service, end.saturating_sub(start));
        self.add(Measure::Response, end.saturating_sub(arrival.at));
        if arrival.previous > 0 {
            self.add(
                Measure::Interarrival,
                arrival.at.saturating_sub(arrival.previous),
            );
        }
        self.add_jobs_with(children.min(MAX_CHILDREN), 1);
    }

    fn add_jobs_with(&mut self, children: usize, jobs: u64) {
        if self.children_per_job.len() <= children {
            self.children_per_job.resize(children + 1, 0);
        }
        self.children_per_job[children] += jobs;
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for (own, other) in self.recorders.iter_mut().zip(&other.recorders) {
            own.merge(other);
        }
        for (children, &jobs) in other.children_per_job.iter().enumerate() {
            self.add_jobs_with(children, jobs);
        }
    }
}

impl From<Log> for Latency {
    fn from(log: Log) -> Self {
        let snapshot = |measure: Measure| log.recorders[measure as usize].snapshot();
        Self {
            wait: snapshot(Measure::Wait),
            service: snapshot(Measure::Service),
            response: snapshot(Measure::Response),
            parent_size: snapshot(Measure::ParentSize),
            child_size: snapshot(Measure::ChildSize),
            interarrival: snapshot(Measure::Interarrival),
            children_per_job: log.children_per_job,
        }
    }
}
