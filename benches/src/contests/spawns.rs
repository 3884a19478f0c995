//! Contests at spawning tasks.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Sender, channel};
use std::thread;
use std::time::{Duration, Instant};

use super::by_threads;
use crate::contest::checked;
use crate::recursions::churn;
use crate::{Contest, Summary, pools};

const TASKS: u64 = 200_000;
/// The first is the yardstick.
const COUNTS: [u64; 5] = [100_000, 1, 1_000, 1_000_000, 10_000_000];

/// Filch's and rayon's scopes have the same shape, but no trait in common.
macro_rules! scoped_work {
    ($library:ident, $module:ident) => {
        mod $module {
            use super::*;

            /// Each task only leaves a mark of its own, which shows that it ran.
            pub(super) fn empty(
                pool: $library::ThreadPool,
                tasks: u64,
            ) -> impl FnMut() -> Duration {
                let mut marks = vec![0u8; tasks as usize];
                move || {
                    marks.fill(0);
                    let elapsed = checked((), || {
                        pool.scope(|s| marks.iter_mut().for_each(|mark| s.spawn(|_| *mark += 1)))
                    });
                    assert!(marks.iter().all(|&mark| mark == 1));
                    elapsed
                }
            }

            pub(super) fn skynet(pool: $library::ThreadPool) -> impl FnMut() -> Duration {
                fn sum(first: u64, leaves: u64) -> u64 {
                    if leaves == 1 {
                        return first;
                    }
                    let (mut sums, part) = ([0; 10], leaves / 10);
                    $library::scope(|scope| {
                        for (index, slot) in (0..).zip(&mut sums) {
                            scope.spawn(move |_| *slot = sum(first + index * part, part));
                        }
                    });
                    sums.iter().sum()
                }
                move || checked(499_999_500_000, || pool.install(|| sum(0, 1_000_000)))
            }
        }
    };
}

scoped_work!(filch, on_filch);
scoped_work!(rayon, on_rayon);

const SKYNET_TASKS: u64 = 1_111_110;

pub(super) fn scoped() -> Contest {
    Contest::of(TASKS)
        .with("filch", on_filch::empty(pools::filch(), TASKS))
        .with("rayon", on_rayon::empty(pools::rayon(), TASKS))
}

pub(super) fn skynet() -> Contest {
    Contest::of(SKYNET_TASKS)
        .with("filch", on_filch::skynet(pools::filch()))
        .with("rayon", on_rayon::skynet(pools::rayon()))
}

pub(super) fn skynet_by_threads() -> Contest {
    by_threads(SKYNET_TASKS, on_filch::skynet)
}

fn by_count<R: FnMut() -> Duration + 'static>(entrant: impl Fn(u64) -> R) -> Contest {
    let mut contest = Contest::of(1).summary(Summary::Median(3));
    for tasks in COUNTS {
        contest = contest
            .then_of(tasks)
            .with(&tasks.to_string(), entrant(tasks));
    }
    contest
}

pub(super) fn scoped_by_count() -> Contest {
    by_count(|tasks| on_filch::empty(pools::filch(), tasks))
}

/// Counts tasks down, and reports when the last has run.
struct Countdown {
    left: AtomicU64,
    done: Sender<()>,
}

impl Countdown {
    fn tick(&self) {
        if self.left.fetch_sub(1, Relaxed) == 1 {
            self.done.send(()).expect("the contest is waiting");
        }
    }
}

/// Times from the first submission until all `tasks` have ticked.
fn submitted(
    submitters: u64,
    tasks: u64,
    submit: impl Fn(&'static Countdown) + Sync,
) -> impl FnMut() -> Duration {
    let (done, finished) = channel();
    // Leaked, so that tasks need not count references to it.
    let countdown: &Countdown = Box::leak(Box::new(Countdown {
        left: 0.into(),
        done,
    }));
    move || {
        countdown.left.store(tasks, Relaxed);
        let share = || (0..tasks / submitters).for_each(|_| submit(countdown));
        checked(0, || {
            thread::scope(|threads| {
                (1..submitters).for_each(|_| _ = threads.spawn(share));
                share();
            });
            finished.recv().expect("the sender is never dropped");
            countdown.left.load(Relaxed)
        })
    }
}

fn outside_on_filch(
    pool: filch::ThreadPool,
    submitters: u64,
    tasks: u64,
) -> impl FnMut() -> Duration {
    submitted(submitters, tasks, move |count| {
        drop(pool.spawn(|| count.tick()))
    })
}

pub(super) fn from_outside(submitters: u64) -> Contest {
    let (rayon, tokio) = (pools::rayon(), pools::tokio());
    let on_tokio = move |count: &'static Countdown| drop(tokio.spawn(async { count.tick() }));
    Contest::of(TASKS)
        .with("filch", outside_on_filch(pools::filch(), submitters, TASKS))
        .with(
            "rayon",
            submitted(submitters, TASKS, move |count| rayon.spawn(|| count.tick())),
        )
        .with("tokio", submitted(submitters, TASKS, on_tokio))
}

pub(super) fn from_outside_by_threads() -> Contest {
    by_threads(TASKS, |pool| outside_on_filch(pool, 1, TASKS))
}

pub(super) fn from_outside_by_count() -> Contest {
    by_count(|tasks| outside_on_filch(pools::filch(), 1, tasks))
}

/// A job is done when its children are: rayon's parent waits in a scope, tokio's awaits them.
pub(super) fn families() -> Contest {
    const JOBS: u64 = 20_000;
    const CHILDREN: u64 = 8;
    let (filch, rayon, tokio) = (pools::filch(), pools::rayon(), pools::tokio());
    let per_job = |submit: Box<dyn Fn(&'static Countdown) + Sync>| {
        submitted(1, JOBS, move |count| {
            count.left.fetch_add(CHILDREN - 1, Relaxed);
            submit(count);
        })
    };
    let on_filch = move |count: &'static Countdown| {
        filch.spawn_job(|job| (0..CHILDREN).for_each(|_| job.spawn(|_| count.tick())));
    };
    let on_rayon = move |count: &'static Countdown| {
        rayon.spawn(|| rayon::scope(|s| (0..CHILDREN).for_each(|_| s.spawn(|_| count.tick()))));
    };
    let on_tokio = move |count: &'static Countdown| {
        tokio.spawn(async {
            for child in [(); CHILDREN as usize].map(|()| tokio::spawn(async { count.tick() })) {
                child.await.expect("children do not panic");
            }
        });
    };
    Contest::of(JOBS)
        .with("filch", per_job(Box::new(on_filch)))
        .with("rayon", per_job(Box::new(on_rayon)))
        .with("tokio", per_job(Box::new(on_tokio)))
}

pub(super) fn histograms() -> Contest {
    const JOBS: u64 = 5_000;
    let steps_in_10us = {
        let time_of_a_million = |seed| {
            let start = Instant::now();
            std::hint::black_box(churn(seed, 1_000_000));
            start.elapsed().as_secs_f64()
        };
        (10.0 / (0..9).map(time_of_a_million).fold(f64::MAX, f64::min)) as u64
    };
    let entrant = |histograms: bool| {
        let builder = filch::ThreadPoolBuilder::new().histograms(histograms);
        let pool = builder.build().expect("threads can be started");
        submitted(1, JOBS, move |count| {
            pool.spawn(move || {
                std::hint::black_box(churn(1, steps_in_10us));
                count.tick();
            });
        })
    };
    let contest = Contest::of(JOBS).summary(Summary::Median(51));
    contest
        .with("on", entrant(true))
        .with("off", entrant(false))
}
