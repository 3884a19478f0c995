//! The randomness that decisions draw on.

/// A source of random numbers. It keeps any one generator out of the public interface.
///
/// Every closure that returns uniformly random 64-bit words is one.
///
/// ```
/// # use filch::policy::Dice;
/// let mut dice = || u64::MAX / 2;
/// assert_eq!(dice.below(3), 1);
/// assert!((dice.fraction() - 0.5).abs() < 1e-9);
/// assert_eq!(dice.other_than(1, 3), Some(0));
/// ```
pub trait Dice {
    /// 64 uniformly random bits.
    fn bits(&mut self) -> u64;

    /// A uniform draw from `0..bound`.
    #[inline]
    fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.bits()) * bound as u128) >> 64) as usize
    }

    /// A uniform draw from `[0, 1)`.
    #[inline]
    fn fraction(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A uniform draw from the workers other than `worker`, if there are any.
    #[inline]
    fn other_than(&mut self, worker: usize, workers: usize) -> Option<usize> {
        (workers > 1).then(|| {
            let draw = self.below(workers - 1);
            draw + usize::from(draw >= worker)
        })
    }
}

impl<F: FnMut() -> u64> Dice for F {
    #[inline]
    fn bits(&mut self) -> u64 {
        self()
    }
}

/// A uniform draw from `candidates`.
pub(super) fn pick(
    mut candidates: impl Iterator<Item = usize> + Clone,
    dice: &mut impl Dice,
) -> Option<usize> {
    match candidates.clone().count() {
        0 => None,
        count => candidates.nth(dice.below(count)),
    }
}
