//! Banded linear systems whose diagonal dominates, so that elimination needs no pivoting.
//!
//! When states are numbered by their queue length, a transition joins only states that are close in
//! number. Gaussian elimination then stays inside the band, and its cost grows in step with the
//! number of states. Balance equations are of this kind, and the linear algebra crate has no banded
//! solver.

/// A square matrix with `lower` diagonals below the main one and `upper` above it.
#[derive(Clone, Debug)]
pub(super) struct Band {
    size: usize,
    lower: usize,
    upper: usize,
    cells: Vec<f64>,
}

impl Band {
    pub(super) fn zeros(size: usize, lower: usize, upper: usize) -> Self {
        let widest = size.saturating_sub(1);
        let (lower, upper) = (lower.min(widest), upper.min(widest));
        Self {
            size,
            lower,
            upper,
            cells: vec![0.0; size * (lower + upper + 1)],
        }
    }

    pub(super) fn clear(&mut self) {
        self.cells.fill(0.0);
    }

    pub(super) fn covers(&self, row: usize, column: usize) -> bool {
        row <= column + self.lower && column <= row + self.upper
    }

    pub(super) fn add(&mut self, row: usize, column: usize, value: f64) {
        assert!(self.covers(row, column));
        let cell = self.cell(row, column);
        self.cells[cell] += value;
    }

    /// Enters a transition into the negated, transposed generator, which is the matrix of the
    /// balance equations.
    pub(super) fn add_flow(&mut self, from: usize, to: usize, rate: f64) {
        self.add(from, from, rate);
        self.add(to, from, -rate);
    }

    fn cell(&self, row: usize, column: usize) -> usize {
        row * (self.lower + self.upper) + self.lower + column
    }

    /// Replaces the matrix by its LU factors, with the pivots inverted.
    pub(super) fn factor(&mut self) {
        for pivot in 0..self.size {
            let diagonal = self.cell(pivot, pivot);
            let inverse = self.cells[diagonal].recip();
            self.cells[diagonal] = inverse;
            let reach = self.upper.min(self.size - 1 - pivot);
            for row in pivot + 1..self.size.min(pivot + self.lower + 1) {
                let lead = self.cell(row, pivot);
                if self.cells[lead] == 0.0 {
                    continue;
                }
                let (above, below) = self.cells.split_at_mut(lead);
                below[0] *= inverse;
                let factor = below[0];
                let pivot_row = &above[diagonal + 1..][..reach];
                for (cell, &known) in below[1..].iter_mut().zip(pivot_row) {
                    *cell -= factor * known;
                }
            }
        }
    }

    /// Solves for `N` right-hand sides at once, after [`factor`](Self::factor).
    pub(super) fn solve<const N: usize>(&self, values: &mut [[f64; N]]) {
        let reduce = |mut own: [f64; N], cells: &[f64], known: &[[f64; N]]| {
            for (cell, known) in cells.iter().zip(known) {
                for side in 0..N {
                    own[side] -= cell * known[side];
                }
            }
            own
        };
        for row in 0..self.size {
            let first = row.saturating_sub(self.lower);
            let cells = &self.cells[self.cell(row, first)..self.cell(row, row)];
            values[row] = reduce(values[row], cells, &values[first..row]);
        }
        for row in (0..self.size).rev() {
            let diagonal = self.cell(row, row);
            let reach = self.upper.min(self.size - 1 - row);
            let cells = &self.cells[diagonal + 1..][..reach];
            values[row] = reduce(values[row], cells, &values[row + 1..]);
            for value in &mut values[row] {
                *value *= self.cells[diagonal];
            }
        }
    }

    /// The distribution a very long time after `shares`, for a matrix filled by
    /// [`add_flow`](Self::add_flow). `inflow` holds what enters each state by transitions that
    /// the band does not cover.
    ///
    /// This is one implicit Euler step, so the system is regular even though balance equations
    /// are not, and a stationary distribution is left as it is.
    pub(super) fn settle(mut self, shares: &[f64], mut inflow: Vec<f64>) -> Vec<f64> {
        const INVERSE_STEP: f64 = 1e-12;
        let fastest = (0..self.size)
            .map(|state| self.cells[self.cell(state, state)])
            .fold(f64::MIN_POSITIVE / INVERSE_STEP, f64::max);
        let leak = INVERSE_STEP * fastest;
        for (state, (inflow, share)) in inflow.iter_mut().zip(shares).enumerate() {
            self.add(state, state, leak);
            *inflow += leak * share;
        }
        self.factor();
        self.solve::<1>(inflow.as_chunks_mut().0);
        normalise(&mut inflow);
        inflow
    }

    /// The stationary distribution, for a band that covers every transition.
    pub(super) fn stationary(self) -> Vec<f64> {
        let (mut start, no_inflow) = (vec![0.0; self.size], vec![0.0; self.size]);
        start[0] = 1.0;
        let near = self.clone().settle(&start, no_inflow.clone());
        self.settle(&near, no_inflow)
    }
}

/// Scales `shares` to sum to 1, after clearing what is negative or too small to compute with.
pub(super) fn normalise(shares: &mut [f64]) {
    // Arithmetic on subnormal numbers is many times slower.
    const LEAST: f64 = 1e-150;
    let total: f64 = shares.iter().map(|share| share.max(0.0)).sum();
    for share in shares {
        *share /= total;
        if *share < LEAST {
            *share = 0.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_birth_and_death_chain_settles_on_its_geometric_law() {
        let mut band = Band::zeros(30, 1, 1);
        for state in 0..29 {
            band.add_flow(state, state + 1, 0.5);
            band.add_flow(state + 1, state, 1.0);
        }
        let shares = band.stationary();
        for (state, share) in shares.iter().enumerate() {
            assert!((share - 0.5_f64.powi(state as i32 + 1)).abs() < 1e-9);
        }
    }
}
