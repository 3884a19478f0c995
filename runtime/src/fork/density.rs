//! Deciding when a `join` may be two plain calls.
//!
//! Offering a join to thieves costs two fences, several times the cost of a call. So a worker
//! offers every join unless it has just seen them end in quick succession. Then it offers only
//! enough to keep a few in its deque: the outermost, which hold the most work. Each theft makes
//! it offer again.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// Joins on offer beyond which dense joins become plain calls. A single thief needs fewer.
fn reserve(workers: usize) -> usize {
    if workers <= 2 { 3 } else { 4 }
}

/// Offered joins between readings of the clock.
const WINDOW: u32 = 32;

/// A window this short makes joins dense: offering them all would take over 3% of the time.
const DENSE: Duration = Duration::from_micros(12);

/// A window this long ends that, so that a change of phase is noticed.
const SPARSE: Duration = Duration::from_micros(400);

thread_local! {
    /// Atomic since thieves clear it. Never set outside a pool.
    static PLAIN: AtomicBool = const { AtomicBool::new(false) };
}

#[inline(always)]
pub(super) fn joins_are_plain() -> bool {
    PLAIN.with(|plain| plain.load(Relaxed))
}

/// This thread's flag. It lives as long as the thread.
#[inline]
pub(super) fn plain_flag() -> *const AtomicBool {
    PLAIN.with(std::ptr::from_ref)
}

pub(super) struct Density {
    reserve: usize,
    /// Halving the work `reserve` times gives every worker a piece. It is then harmless to take the
    /// next computation of a task for dense if the last one was.
    remembers: bool,
    dense: Cell<bool>,
    /// Offered joins that have not returned.
    depth: Cell<usize>,
    ended: Cell<u32>,
    window_start: Cell<Option<Instant>>,
}

impl Density {
    pub(super) fn new(workers: usize) -> Self {
        Self {
            reserve: reserve(workers),
            remembers: workers <= 1 << reserve(workers),
            dense: Cell::new(false),
            depth: Cell::new(0),
            ended: Cell::new(0),
            window_start: Cell::new(None),
        }
    }

    #[inline]
    pub(super) fn enter(&self) {
        self.depth.set(self.depth.get() + 1);
    }

    /// Call whenever the number of joins on offer has changed.
    #[inline]
    pub(super) fn update(&self, on_offer: usize) {
        PLAIN.with(|plain| plain.store(self.dense.get() && on_offer >= self.reserve, Relaxed));
    }

    #[inline]
    pub(super) fn leave(&self) {
        self.depth.set(self.depth.get() - 1);
        self.ended.set(self.ended.get().wrapping_add(1));
        if self.depth.get() == 0 && !self.remembers {
            self.forget();
        } else if self.ended.get().is_multiple_of(WINDOW) {
            self.end_window();
        }
    }

    /// Call outside any join, where the next computation may be of another kind.
    #[inline]
    pub(super) fn forget(&self) {
        self.dense.set(false);
        self.window_start.set(None);
        self.ended.set(0);
    }

    #[cold]
    fn end_window(&self) {
        let now = Instant::now();
        if let Some(start) = self.window_start.replace(Some(now)) {
            let limit = if self.dense.get() { SPARSE } else { DENSE };
            self.dense.set(now - start < limit);
        }
    }
}
