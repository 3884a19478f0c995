//! The pending events.

/// At most one pending event for each of a fixed number of slots.
///
/// It is a tournament tree. A change replays one path, whose addresses are all known in advance
/// and whose comparisons need no branch, so it beats a heap at every size.
pub(super) struct Agenda {
    /// The bits of a time, which sort as the time does, above the slot. The root is at 1.
    nodes: Vec<u128>,
}

impl Agenda {
    const EMPTY: u128 = (f64::INFINITY.to_bits() as u128) << 64;

    pub(super) fn new(slots: usize) -> Self {
        Self {
            nodes: vec![Self::EMPTY; 2 * slots],
        }
    }

    /// The earliest time, infinite if there is none, and its slot.
    #[inline]
    pub(super) fn first(&self) -> (f64, usize) {
        let root = self.nodes[1];
        (f64::from_bits((root >> 64) as u64), root as u64 as usize)
    }

    /// Replaces the event of `slot`. An infinite time clears it.
    #[inline]
    pub(super) fn set(&mut self, slot: usize, time: f64) {
        let mut node = self.nodes.len() / 2 + slot;
        let mut winner = u128::from(time.to_bits()) << 64 | slot as u128;
        self.nodes[node] = winner;
        while node > 1 {
            let rival = self.nodes[node ^ 1];
            winner = std::hint::select_unpredictable(rival < winner, rival, winner);
            node /= 2;
            self.nodes[node] = winner;
        }
    }
}
