//! Contests at `join`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::THREADS;
use crate::forking::{Chili, Filch, Rayon, Sequential};
use crate::recursions::{Recursion, TreeSum};
use crate::{Contest, pools};

fn timed<R: Recursion>(
    work: &Arc<R>,
    run: impl Fn(&R, &mut R::Scratch) -> u64 + 'static,
) -> impl FnMut() -> Duration + 'static {
    let work = Arc::clone(work);
    move || {
        let mut scratch = work.scratch();
        let start = Instant::now();
        let answer = run(&work, &mut scratch);
        let elapsed = start.elapsed();
        assert!(work.is_right(answer, &scratch), "wrong result");
        elapsed
    }
}

fn on_filch<R: Recursion>(
    work: &Arc<R>,
    pool: filch::ThreadPool,
) -> impl FnMut() -> Duration + 'static {
    timed(work, move |work, scratch| {
        pool.install(|| work.run::<Filch>(&mut (), scratch))
    })
}

pub(super) fn contest(joins: u64, work: impl Recursion) -> Contest {
    let (work, rayon, chili) = (Arc::new(work), pools::rayon(), pools::chili());
    Contest::of(joins)
        .with("filch", on_filch(&work, pools::filch()))
        .with(
            "rayon",
            timed(&work, move |w, s| {
                rayon.install(|| w.run::<Rayon>(&mut (), s))
            }),
        )
        .with(
            "chili",
            timed(&work, move |w, s| w.run::<Chili>(&mut chili.scope(), s)),
        )
        .with(
            "sequential",
            timed(&work, |w, s| w.run::<Sequential>(&mut (), s)),
        )
}

pub(super) fn tree_sum(levels: u32, times: u64) -> Contest {
    let work = TreeSum::new(levels, times);
    contest(work.joins, work)
}

pub(super) fn by_threads(joins: u64, work: impl Recursion) -> Contest {
    let work = Arc::new(work);
    THREADS
        .iter()
        .fold(Contest::of(joins), |contest, &threads| {
            contest.with(
                &threads.to_string(),
                on_filch(&work, pools::filch_of(threads)),
            )
        })
}
