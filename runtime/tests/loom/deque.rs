//! Each entry goes to exactly one of the owner and the thieves.

use std::sync::Arc;

use loom::thread;

use crate::model;
use crate::protocol::deque::deque;

/// Each thief is shown up to two entries and takes its `appetite` of them.
fn race(preemptions: usize, appetites: &'static [usize]) {
    model(preemptions, move || {
        let (local, steal) = deque();
        let steal = Arc::new(steal);
        local.push(0);
        let thief = |&appetite: &usize| {
            let steal = Arc::clone(&steal);
            thread::spawn(move || {
                let mut loot: Vec<u32> = Vec::new();
                steal.steal(2, |oldest| {
                    loot.extend(oldest.iter().take(appetite));
                    loot.len()
                });
                loot
            })
        };
        let thieves: Vec<_> = appetites.iter().map(thief).collect();
        local.push(1);
        let mut taken: Vec<u32> = local.pop_if(|_| true).into_iter().collect();
        local.push(2);
        taken.extend(std::iter::from_fn(|| local.pop_if(|_| true)));
        taken.extend(thieves.into_iter().flat_map(|thief| thief.join().unwrap()));
        taken.sort_unstable();
        assert_eq!((taken, local.len()), (vec![0, 1, 2], 0));
    });
}

#[test]
fn one_thief() {
    race(6, &[2]);
}

#[test]
fn a_thief_that_looks_and_declines() {
    race(6, &[0]);
}

#[test]
fn two_thieves() {
    race(2, &[1, 1]);
}
