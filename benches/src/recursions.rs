//! The fork-join programs. Every contestant runs the same code, with the same leaf sizes.

use std::hint::black_box;
use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use crate::forking::Fork;

/// A computation whose answer can be checked.
pub(crate) trait Recursion: Send + Sync + 'static {
    /// What a run uses up. Making it is not timed.
    type Scratch: Send + Default;

    fn scratch(&self) -> Self::Scratch {
        Self::Scratch::default()
    }

    fn run<F: Fork>(&self, context: &mut F::Context<'_>, scratch: &mut Self::Scratch) -> u64;

    /// Checks the answer and the scratch without `join`.
    fn is_right(&self, answer: u64, scratch: &Self::Scratch) -> bool;
}

/// Serial arithmetic that the compiler cannot shorten.
#[inline(never)]
pub(crate) fn churn(seed: u64, steps: u64) -> u64 {
    (0..steps).fold(seed | 1, |x, _| {
        (x ^ (x >> 29)).wrapping_mul(0xBF58_476D_1CE4_E5B9)
    })
}

fn random_numbers(count: usize) -> impl Iterator<Item = u64> {
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(1);
    (0..count).map(move |_| generator.next_u64())
}

pub(crate) struct Fib(pub(crate) u32);

impl Fib {
    fn value(n: u32) -> u64 {
        (0..n).fold((0, 1), |(a, b), _| (b, a + b)).0
    }

    pub(crate) fn joins(&self) -> u64 {
        Self::value(self.0 + 1) - 1
    }
}

impl Recursion for Fib {
    type Scratch = ();

    fn run<F: Fork>(&self, context: &mut F::Context<'_>, (): &mut ()) -> u64 {
        fn fib<F: Fork>(context: &mut F::Context<'_>, n: u32) -> u64 {
            if n < 2 {
                return n.into();
            }
            let (a, b) = F::join(context, |c| fib::<F>(c, n - 1), |c| fib::<F>(c, n - 2));
            a + b
        }
        fib::<F>(context, black_box(self.0))
    }

    fn is_right(&self, answer: u64, (): &()) -> bool {
        answer == Self::value(self.0)
    }
}

/// A full binary tree on the heap, with a 1 in each node.
struct Tree {
    value: u64,
    left: Option<Box<Tree>>,
    right: Option<Box<Tree>>,
}

impl Tree {
    fn with_levels(levels: u32) -> Self {
        let below = || (levels > 1).then(|| Box::new(Self::with_levels(levels - 1)));
        Self {
            value: 1,
            left: below(),
            right: below(),
        }
    }
}

/// Sums a tree a number of times in a row.
pub(crate) struct TreeSum {
    tree: Tree,
    times: u64,
    pub(crate) joins: u64,
}

impl TreeSum {
    pub(crate) fn new(levels: u32, times: u64) -> Self {
        Self {
            tree: Tree::with_levels(levels),
            times,
            joins: times * ((1 << levels) - 1),
        }
    }
}

impl Recursion for TreeSum {
    type Scratch = ();

    fn run<F: Fork>(&self, context: &mut F::Context<'_>, (): &mut ()) -> u64 {
        fn sum<F: Fork>(context: &mut F::Context<'_>, tree: &Tree) -> u64 {
            let (left, right) = F::join(
                context,
                |c| tree.left.as_deref().map_or(0, |tree| sum::<F>(c, tree)),
                |c| tree.right.as_deref().map_or(0, |tree| sum::<F>(c, tree)),
            );
            tree.value + left + right
        }
        (0..self.times)
            .map(|_| sum::<F>(context, black_box(&self.tree)))
            .sum()
    }

    fn is_right(&self, answer: u64, (): &()) -> bool {
        answer == self.joins
    }
}

/// Counts the ways to place twelve queens, with a join for each choice of square.
pub(crate) struct Queens;

/// The columns and the two kinds of diagonal that are under attack in the next row.
#[derive(Clone, Copy)]
struct Attacks(u32, u32, u32);

impl Recursion for Queens {
    type Scratch = ();

    fn run<F: Fork>(&self, context: &mut F::Context<'_>, (): &mut ()) -> u64 {
        const ROW: u32 = (1 << 12) - 1;
        fn count<F: Fork>(context: &mut F::Context<'_>, attacks: Attacks, free: u32) -> u64 {
            if free == 0 {
                return (attacks.0 == ROW).into();
            }
            let queen = free & free.wrapping_neg();
            let Attacks(columns, rising, falling) = attacks;
            let next = Attacks(
                columns | queen,
                (rising | queen) << 1,
                (falling | queen) >> 1,
            );
            let (with, without) = F::join(
                context,
                |c| count::<F>(c, next, ROW & !(next.0 | next.1 | next.2)),
                |c| count::<F>(c, attacks, free ^ queen),
            );
            with + without
        }
        count::<F>(context, Attacks(0, 0, 0), black_box(ROW))
    }

    fn is_right(&self, answer: u64, (): &()) -> bool {
        answer == 14_200
    }
}

pub(crate) struct Quicksort {
    input: Vec<u64>,
    sorted: Vec<u64>,
}

impl Quicksort {
    pub(crate) fn of(count: usize) -> Self {
        let input: Vec<_> = random_numbers(count).collect();
        let mut sorted = input.clone();
        sorted.sort_unstable();
        Self { input, sorted }
    }

    /// Returns the parts on either side of the pivot. Not inlined, so that all run the same code.
    #[inline(never)]
    fn partition(items: &mut [u64]) -> (&mut [u64], &mut [u64]) {
        let last = items.len() - 1;
        let (pivot, mut smaller) = (items[last], 0);
        for index in 0..last {
            items.swap(index, smaller);
            smaller += usize::from(items[smaller] < pivot);
        }
        items.swap(smaller, last);
        let (low, high) = items.split_at_mut(smaller);
        (low, &mut high[1..])
    }
}

impl Recursion for Quicksort {
    type Scratch = Vec<u64>;

    fn scratch(&self) -> Vec<u64> {
        self.input.clone()
    }

    fn run<F: Fork>(&self, context: &mut F::Context<'_>, items: &mut Vec<u64>) -> u64 {
        fn sort<F: Fork>(context: &mut F::Context<'_>, items: &mut [u64]) {
            if items.len() <= 32 {
                return items.sort_unstable();
            }
            let (low, high) = Quicksort::partition(items);
            F::join(context, |c| sort::<F>(c, low), |c| sort::<F>(c, high));
        }
        sort::<F>(context, items);
        0
    }

    fn is_right(&self, _: u64, items: &Vec<u64>) -> bool {
        *items == self.sorted
    }
}

const BLOCK: usize = 32;
const BLOCKS_A_SIDE: usize = 20;
type Block = [[f32; BLOCK]; BLOCK];

/// Squares a 640 × 640 matrix of small whole numbers, so that the result is exact.
pub(crate) struct MatrixProduct(Vec<Block>);

impl MatrixProduct {
    pub(crate) fn new() -> Self {
        let mut blocks = vec![Block::default(); BLOCKS_A_SIDE.pow(2)];
        let cells = blocks.as_flattened_mut().as_flattened_mut();
        for (number, cell) in random_numbers(cells.len()).zip(cells) {
            *cell = (number % 4) as f32;
        }
        Self(blocks)
    }

    #[inline(never)]
    fn fill(&self, index: usize, block: &mut Block) {
        let (row, column) = (index / BLOCKS_A_SIDE, index % BLOCKS_A_SIDE);
        for step in 0..BLOCKS_A_SIDE {
            let left = &self.0[row * BLOCKS_A_SIDE + step];
            let right = &self.0[step * BLOCKS_A_SIDE + column];
            for (sums, factors) in block.iter_mut().zip(left) {
                for (factor, terms) in factors.iter().zip(right) {
                    sums.iter_mut()
                        .zip(terms)
                        .for_each(|(sum, term)| *sum += factor * term);
                }
            }
        }
    }

    fn fill_all<F: Fork>(&self, context: &mut F::Context<'_>, first: usize, blocks: &mut [Block]) {
        if let [block] = blocks {
            return self.fill(first, block);
        }
        let half = blocks.len() / 2;
        let (low, high) = blocks.split_at_mut(half);
        F::join(
            context,
            |c| self.fill_all::<F>(c, first, low),
            |c| self.fill_all::<F>(c, first + half, high),
        );
    }

    fn times(blocks: &[Block], vector: &[f64]) -> Vec<f64> {
        let cell = |row: usize, column: usize| {
            blocks[row / BLOCK * BLOCKS_A_SIDE + column / BLOCK][row % BLOCK][column % BLOCK]
        };
        let dot = |row| {
            (0..)
                .zip(vector)
                .map(|(at, x)| f64::from(cell(row, at)) * x)
                .sum()
        };
        (0..vector.len()).map(dot).collect()
    }
}

impl Recursion for MatrixProduct {
    type Scratch = Vec<Block>;

    fn scratch(&self) -> Vec<Block> {
        // Not zeroed pages, whose first touch would be timed.
        let mut blocks = self.0.clone();
        blocks.fill(Block::default());
        blocks
    }

    fn run<F: Fork>(&self, context: &mut F::Context<'_>, product: &mut Vec<Block>) -> u64 {
        self.fill_all::<F>(context, 0, product);
        0
    }

    fn is_right(&self, _: u64, product: &Vec<Block>) -> bool {
        let probe: Vec<_> = (1..=BLOCK * BLOCKS_A_SIDE).map(|n| n as f64).collect();
        Self::times(product, &probe) == Self::times(&self.0, &Self::times(&self.0, &probe))
    }
}

/// Sums `churn` over a range that is split recursively.
pub(crate) struct Leaves {
    count: u64,
    steps: u64,
    /// The smaller part of a split is one in this many, on a side that varies.
    skew: u64,
    sum: u64,
}

impl Leaves {
    pub(crate) fn new(count: u64, steps: u64, skew: u64) -> Self {
        let sum = (0..count).map(|leaf| churn(leaf, steps) >> 32).sum();
        Self {
            count,
            steps,
            skew,
            sum,
        }
    }

    fn sum<F: Fork>(&self, context: &mut F::Context<'_>, Range { start, end }: Range<u64>) -> u64 {
        if end - start == 1 {
            return churn(start, self.steps) >> 32;
        }
        let small = (end - start).div_ceil(self.skew);
        let middle = match (start ^ end).count_ones() % 2 {
            0 => start + small,
            _ => end - small,
        };
        let (low, high) = F::join(
            context,
            |c| self.sum::<F>(c, start..middle),
            |c| self.sum::<F>(c, middle..end),
        );
        low + high
    }
}

impl Recursion for Leaves {
    type Scratch = ();

    fn run<F: Fork>(&self, context: &mut F::Context<'_>, (): &mut ()) -> u64 {
        self.sum::<F>(context, 0..self.count)
    }

    fn is_right(&self, answer: u64, (): &()) -> bool {
        answer == self.sum
    }
}
