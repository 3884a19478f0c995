//! Small experiments on the machine itself. Times are in seconds.

use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use filch::{Idle, ThreadPool, ThreadPoolBuilder};
use serde::Serialize;

use super::{cores, os};
use crate::error::{Error, Result};

/// A longer gap between two readings of the clock is an interrupt.
const INTERRUPT: Duration = Duration::from_micros(2);
/// A longer one is a stall.
pub(crate) const STALL: Duration = Duration::from_micros(50);

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Spread {
    pub(crate) p50_seconds: f64,
    pub(crate) p99_seconds: f64,
}

impl Spread {
    fn of(mut times: Vec<Duration>) -> Option<Self> {
        times.sort_unstable();
        let at = |percent: usize| Some(times.get(times.len() * percent / 100)?.as_secs_f64());
        Some(Self {
            p50_seconds: at(50)?,
            p99_seconds: at(99)?,
        })
    }
}

/// What the host took from threads that spun on every core.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Gaps {
    /// For one core.
    pub(crate) stalls_per_second: f64,
    pub(crate) longest_seconds: f64,
    pub(crate) stalled_share: f64,
    /// The share of the time that went in gaps too short to be stalls.
    pub(crate) interrupted_share: f64,
}

pub(crate) fn clock_cost() -> f64 {
    const READINGS: u32 = 1000;
    let batch = |_| {
        let start = Instant::now();
        (0..READINGS).for_each(|_| _ = std::hint::black_box(Instant::now()));
        start.elapsed()
    };
    (0..20).map(batch).min().unwrap_or_default().as_secs_f64() / f64::from(READINGS)
}

fn pinned_pool(workers: usize, idle: Idle) -> Result<ThreadPool> {
    let builder = ThreadPoolBuilder::new()
        .num_threads(workers)
        .pin_threads(true);
    builder.idle(idle).build().map_err(Error::failed)
}

/// Also returns how many of the threads could be pinned.
pub(crate) fn gaps(length: Duration) -> Result<(Gaps, usize)> {
    let pool = pinned_pool(cores(), Idle::Park)?;
    let by_core = pool.broadcast(|_| {
        let (start, mut gaps) = (Instant::now(), Vec::new());
        let mut last = start;
        while last - start < length {
            let now = Instant::now();
            gaps.extend(Some(now - last).filter(|&gap| gap > INTERRUPT));
            last = now;
        }
        gaps
    });
    let (stalls, interrupts): (Vec<Duration>, Vec<_>) =
        by_core.into_iter().flatten().partition(|&gap| gap > STALL);
    let watched = length.as_secs_f64() * cores() as f64;
    let share =
        |gaps: &[Duration]| (gaps.iter().sum::<Duration>().as_secs_f64() / watched).min(1.0);
    let gaps = Gaps {
        stalls_per_second: stalls.len() as f64 / watched,
        longest_seconds: stalls.iter().max().map_or(0.0, Duration::as_secs_f64),
        stalled_share: share(&stalls),
        interrupted_share: share(&interrupts),
    };
    Ok((
        gaps,
        pool.stats()
            .workers
            .iter()
            .filter(|worker| worker.pinned)
            .count(),
    ))
}

/// By how much a sleep of a millisecond overruns.
pub(crate) fn oversleep() -> Option<Spread> {
    const SLEEP: Duration = Duration::from_millis(1);
    os::sharpen_timers();
    let overrun = |_| {
        let start = Instant::now();
        thread::sleep(SLEEP);
        start.elapsed().saturating_sub(SLEEP)
    };
    Spread::of((0..300).map(overrun).collect())
}

/// The time from spawning a child until another worker has stolen and started it. `None` on one core.
pub(crate) fn steal_cost(idle: Idle) -> Result<Option<Spread>> {
    /// Long enough for the thief to be idle again, and to park if it does.
    const PAUSE: Duration = Duration::from_micros(500);
    const LENGTH: Duration = Duration::from_millis(300);
    if cores() < 2 {
        return Ok(None);
    }
    let pool = pinned_pool(2, idle)?;
    let parent = pool.spawn_job(|job| {
        let (start, mut costs) = (Instant::now(), Vec::new());
        while start.elapsed() < LENGTH {
            let started = Arc::new(OnceLock::new());
            let (mark, spawned) = (Arc::clone(&started), Instant::now());
            job.spawn(move |_| _ = mark.set(Instant::now()));
            while spawned.elapsed() < PAUSE || (started.get().is_none() && start.elapsed() < LENGTH)
            {
                std::hint::spin_loop();
            }
            costs.extend(started.get().map(|&started| started - spawned));
        }
        costs
    });
    Ok(Spread::of(parent.join().map_err(Error::failed)?))
}
