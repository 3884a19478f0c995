//! The pending events.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The bits of a time, which sort as the time does, above a slot.
type Event = u128;

const NEVER: Event = (f64::INFINITY.to_bits() as Event) << 64;

/// A calendar queue. Events are filed under their day, and a day is sorted only when it comes.
///
/// The cost of an event therefore does not grow with the pool, and the engine learns of a whole day
/// ahead. Whatever falls outside the calendar goes to a heap, so a bad guess of the scale costs only
/// speed.
pub(super) struct Agenda {
    first: Event,
    /// Latest first. It is empty only if `days` are.
    today: Vec<Event>,
    date: u64,
    /// The days after `date`, as a ring whose length is a power of two.
    days: Vec<Vec<Event>>,
    filed: usize,
    days_per_time: f64,
    others: BinaryHeap<Reverse<Event>>,
    is_new_day: bool,
}

impl Agenda {
    /// For about this many `pending` events, each `mean_delay` ahead when it is added.
    pub(super) fn new(pending: f64, mean_delay: f64) -> Self {
        const FEW_ENOUGH_FOR_A_HEAP: f64 = 24.0;
        const MOST_IN_A_DAY: f64 = 64.0;
        const DELAYS_AHEAD: f64 = 8.0;
        let days_per_delay = (pending / MOST_IN_A_DAY).max(12.0);
        let days = if pending > FEW_ENOUGH_FOR_A_HEAP {
            ((DELAYS_AHEAD * days_per_delay) as usize).next_power_of_two()
        } else {
            0
        };
        Self {
            first: NEVER,
            today: Vec::new(),
            date: 0,
            days: vec![Vec::new(); days],
            filed: 0,
            days_per_time: days_per_delay / mean_delay,
            others: BinaryHeap::new(),
            is_new_day: false,
        }
    }

    /// The earliest time, infinite if there is none.
    #[inline]
    pub(super) fn first(&self) -> f64 {
        f64::from_bits((self.first >> 64) as u64)
    }

    /// Adds an event at `time`, which is not before `now`.
    #[inline(always)]
    pub(super) fn add(&mut self, now: f64, time: f64, slot: usize) {
        let event = Event::from(time.to_bits()) << 64 | slot as Event;
        self.first = self.first.min(event);
        if self.today.is_empty() {
            self.date = self.date_of(now);
        }
        let date = self.date_of(time);
        if date.wrapping_sub(self.date + 1) >= self.days.len() as u64 {
            return self.others.push(Reverse(event));
        }
        let day = date as usize & (self.days.len() - 1);
        self.days[day].push(event);
        self.filed += 1;
        if self.today.is_empty() {
            self.turn_the_page();
        }
    }

    /// Removes the earliest event and returns its slot.
    #[inline(always)]
    pub(super) fn pop(&mut self) -> usize {
        let event = self.first;
        if self.today.last() == Some(&event) {
            self.today.pop();
            if self.today.is_empty() && self.filed > 0 {
                self.turn_the_page();
            }
        } else {
            self.others.pop();
        }
        let other = self.others.peek().map_or(NEVER, |other| other.0);
        self.first = other.min(self.today.last().copied().unwrap_or(NEVER));
        event as usize
    }

    /// Whether a day has begun since the last call.
    #[inline]
    pub(super) fn take_new_day(&mut self) -> bool {
        std::mem::take(&mut self.is_new_day)
    }

    #[inline]
    pub(super) fn slots_of_today(&self) -> impl Iterator<Item = usize> + Clone {
        self.today.iter().map(|&event| event as usize)
    }

    #[inline]
    fn date_of(&self, time: f64) -> u64 {
        (time * self.days_per_time) as i64 as u64
    }

    fn turn_the_page(&mut self) {
        /// Keeping larger buffers would make every day as large as the fullest.
        const KEPT_CAPACITY: usize = 32;
        if self.today.capacity() > KEPT_CAPACITY {
            self.today = Vec::new();
        }
        while self.today.is_empty() {
            self.date += 1;
            let day = self.date as usize & (self.days.len() - 1);
            std::mem::swap(&mut self.today, &mut self.days[day]);
        }
        self.today.sort_unstable_by(|a, b| b.cmp(a));
        self.filed -= self.today.len();
        self.is_new_day = true;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn events_come_in_order_whatever_the_scale(
            scale in -20..20i32,
            steps in prop::collection::vec(prop::option::weighted(0.6, -8..4), 0..400),
        ) {
            let mut agenda = Agenda::new(100.0, 1.7f64.powi(scale * scale.abs() / 4));
            let (mut pending, mut now) = (std::collections::BTreeSet::new(), 0.0);
            for (slot, step) in steps.into_iter().enumerate() {
                if let Some(delay) = step {
                    let time = now + 2f64.powi(delay);
                    agenda.add(now, time, slot);
                    pending.insert((time.to_bits(), slot));
                } else if let Some((time, slot)) = pending.pop_first() {
                    now = f64::from_bits(time);
                    prop_assert_eq!((agenda.first(), agenda.pop()), (now, slot));
                } else {
                    prop_assert_eq!(agenda.first(), f64::INFINITY);
                }
            }
        }
    }
}
