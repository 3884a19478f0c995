//! The loads of the workers, and how long each load has been held.

use std::ops::Range;

pub(super) struct Loads {
    of_worker: Vec<u32>,
    levels: Vec<Level>,
    total: usize,
    ranking: Option<Ranking>,
}

#[derive(Clone, Copy, Default)]
struct Level {
    workers: usize,
    /// The times at which workers left this load, minus the times at which they reached it.
    time: f64,
}

/// The workers sorted by load. It finds a random worker in any range of loads at once.
struct Ranking {
    workers: Vec<u32>,
    rank_of: Vec<u32>,
    /// The number of workers whose load is at most 0, 1, 2, …; beyond its end, all.
    at_most: Vec<u32>,
}

impl Loads {
    pub(super) fn new(workers: usize, is_ranked: bool) -> Self {
        let indices = || (0..workers as u32).collect();
        Self {
            of_worker: vec![0; workers],
            levels: vec![Level { workers, time: 0.0 }, Level::default()],
            total: 0,
            ranking: is_ranked.then(|| Ranking {
                workers: indices(),
                rank_of: indices(),
                at_most: Vec::new(),
            }),
        }
    }

    #[inline]
    pub(super) fn of(&self, worker: usize) -> usize {
        self.of_worker[worker] as usize
    }

    pub(super) fn total(&self) -> usize {
        self.total
    }

    pub(super) fn idle(&self) -> usize {
        self.levels[0].workers
    }

    /// The number of workers where something waits.
    pub(super) fn backlogged(&self) -> usize {
        self.of_worker.len() - self.levels[0].workers - self.levels[1].workers
    }

    #[inline]
    pub(super) fn change(&mut self, worker: usize, by: isize, now: f64) {
        let old = self.of(worker);
        let new = old.wrapping_add_signed(by);
        self.of_worker[worker] = new as u32;
        self.total = self.total.wrapping_add_signed(by);
        if new >= self.levels.len() {
            self.levels.resize(new + 1, Level::default());
        }
        self.levels[old].workers -= 1;
        self.levels[old].time += now;
        self.levels[new].workers += 1;
        self.levels[new].time -= now;
        if let Some(ranking) = &mut self.ranking {
            ranking.shift(worker, old, new);
        }
    }

    /// The workers whose load is in `loads`. The loads must be ranked.
    #[inline]
    pub(super) fn within(&self, loads: Range<usize>) -> &[u32] {
        let ranking = self.ranking.as_ref().expect("this policy ranks the loads");
        let below = |load: usize| match load.checked_sub(1) {
            None => 0,
            Some(most) => ranking
                .at_most
                .get(most)
                .map_or(ranking.workers.len(), |&count| count as usize),
        };
        &ranking.workers[below(loads.start)..below(loads.end)]
    }

    /// The time that workers have spent at each load since the last call.
    pub(super) fn take_times(&mut self, now: f64) -> Vec<f64> {
        let take = |level: &mut Level| {
            let still_here = level.workers as f64 * now;
            (std::mem::replace(&mut level.time, -still_here) + still_here).max(0.0)
        };
        self.levels.iter_mut().map(take).collect()
    }
}

impl Ranking {
    /// Moves `worker` across one boundary between loads at a time.
    #[inline]
    fn shift(&mut self, worker: usize, old: usize, new: usize) {
        if new > self.at_most.len() {
            self.at_most.resize(new, self.workers.len() as u32);
        }
        for load in old..new {
            self.at_most[load] -= 1;
            self.place(worker, self.at_most[load]);
        }
        for load in (new..old).rev() {
            self.place(worker, self.at_most[load]);
            self.at_most[load] += 1;
        }
    }

    #[inline]
    fn place(&mut self, worker: usize, rank: u32) {
        let vacated = std::mem::replace(&mut self.rank_of[worker], rank);
        let displaced = std::mem::replace(&mut self.workers[rank as usize], worker as u32);
        if vacated != rank {
            self.workers[vacated as usize] = displaced;
            self.rank_of[displaced as usize] = vacated;
        }
    }
}
