//! The pending events: at most one for each slot.

mod calendar;
mod tournament;

use calendar::Calendar;
use tournament::{MOST_SLOTS, Tournament};

/// The tree is quicker while it is shallow. The calendar's cost does not grow with the pool.
pub(super) enum Agenda {
    Small(Tournament),
    Large(Calendar),
}

impl Agenda {
    /// For about this many `pending` events, each `mean_delay` ahead when it is added.
    pub(super) fn new(slots: usize, pending: f64, mean_delay: f64) -> Self {
        match slots {
            ..=MOST_SLOTS => Self::Small(Tournament::new(slots)),
            _ => Self::Large(Calendar::new(pending, mean_delay)),
        }
    }

    /// The earliest time, infinite if there is none.
    #[inline(always)]
    pub(super) fn first(&mut self) -> f64 {
        match self {
            Self::Small(events) => events.first(),
            Self::Large(events) => events.first(),
        }
    }

    /// Adds an event at `time`, which is not before `now`.
    #[inline(always)]
    pub(super) fn add(&mut self, now: f64, time: f64, slot: usize) {
        match self {
            Self::Small(events) => events.add(time, slot),
            Self::Large(events) => events.add(now, time, slot),
        }
    }

    /// Removes the event that [`first`](Self::first) has just found, and returns its slot.
    #[inline(always)]
    pub(super) fn pop(&mut self) -> usize {
        match self {
            Self::Small(events) => events.pop(),
            Self::Large(events) => events.pop(),
        }
    }

    /// Whether more of the coming events have become known since the last call.
    #[inline(always)]
    pub(super) fn take_news(&mut self) -> bool {
        match self {
            Self::Small(_) => false,
            Self::Large(events) => events.take_news(),
        }
    }

    /// The slots of those events.
    #[inline]
    pub(super) fn coming(&self) -> impl Iterator<Item = usize> + Clone {
        let coming = match self {
            Self::Small(_) => &[],
            Self::Large(events) => events.coming(),
        };
        coming.iter().map(|&event| event as usize)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn events_come_in_order_whatever_the_size_and_scale(
            slots in prop::sample::select(&[1, 2, 5, 100, MOST_SLOTS, MOST_SLOTS + 1, 2000][..]),
            scale in -20..20i32,
            steps in prop::collection::vec(prop::option::weighted(0.6, (-8..4, 0..2000usize)), 0..400),
        ) {
            let mut agenda = Agenda::new(slots, 100.0, 1.7f64.powi(scale * scale.abs() / 4));
            let (mut pending, mut now) = (BTreeMap::<usize, f64>::new(), 0.0);
            for step in steps {
                if let Some((delay, slot)) = step {
                    pending.entry(slot % slots).or_insert_with(|| {
                        let time = now + 2f64.powi(delay);
                        agenda.add(now, time, slot % slots);
                        time
                    });
                    continue;
                }
                let earliest = pending.values().copied().fold(f64::INFINITY, f64::min);
                prop_assert_eq!(agenda.first(), earliest);
                if earliest.is_finite() {
                    now = earliest;
                    let slot = agenda.pop();
                    prop_assert_eq!(pending.remove(&slot), Some(now));
                    // Of events at one time, the calendar gives the lowest slot first.
                    let is_lowest = pending.range(..slot).all(|(_, &time)| time > now);
                    prop_assert!(is_lowest || slots <= MOST_SLOTS);
                }
            }
        }
    }
}
