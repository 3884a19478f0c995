//! `for_each` and `map_reduce`.

use std::sync::Barrier;

use crate::support::*;

fn collected<D: filch::Divisible<Item: Send>>(items: D) -> Vec<D::Item> {
    let append = |mut left: Vec<_>, right| {
        left.extend(right);
        left
    };
    filch::map_reduce(items, |item| vec![item], Vec::new, append)
}

#[test]
fn every_item_comes_once_and_in_order() {
    watched(|| {
        for policy in every_policy(3) {
            pool_with(3, policy).install(|| {
                for len in [0, 1, 2, 3, 25, 1000] {
                    assert!(collected(0..len).into_iter().eq(0..len));
                    let mut numbers: Vec<_> = (0..len).collect();
                    filch::for_each(&mut numbers, |number| *number += 1);
                    assert!(collected(&numbers).into_iter().copied().eq(1..=len));
                }
            });
        }
    });
}

#[test]
fn ranges_may_reach_the_ends_of_their_type() {
    pool(2).install(|| {
        assert!(
            collected(i8::MIN..=i8::MAX)
                .into_iter()
                .eq(i8::MIN..=i8::MAX)
        );
        assert!(collected(i8::MIN..i8::MAX).into_iter().eq(i8::MIN..i8::MAX));
        assert_eq!(collected(u64::MAX - 99..=u64::MAX).len(), 100);
        assert!(collected(std::ops::Range { start: 5, end: 2 }).is_empty());
    });
}

#[test]
fn a_few_long_items_run_at_once() {
    watched(|| {
        let all = Barrier::new(4);
        let leader = |_| usize::from(all.wait().is_leader());
        let leaders = pool(4).install(|| filch::map_reduce(0..4, leader, || 0, |a, b| a + b));
        assert_eq!(leaders, 1);
    });
}
