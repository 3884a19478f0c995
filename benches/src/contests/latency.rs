//! Contests at being idle.

use std::sync::mpsc::channel;
use std::thread;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;

use crate::{Contest, Summary, pools};

const PAUSE: Duration = Duration::from_millis(1);

type Task = Box<dyn FnOnce() + Send>;

/// Enters each pool, by way of its `spawn`.
fn on_each_pool<R>(contest: Contest, entrant: impl Fn(Box<dyn Fn(Task)>) -> R) -> Contest
where
    R: FnMut() -> Duration + 'static,
{
    let (filch, rayon, tokio) = (pools::filch(), pools::rayon(), pools::tokio());
    contest
        .with(
            "filch",
            entrant(Box::new(move |task| drop(filch.spawn(task)))),
        )
        .with("rayon", entrant(Box::new(move |task| rayon.spawn(task))))
        .with(
            "tokio",
            entrant(Box::new(move |task| drop(tokio.spawn(async { task() })))),
        )
}

/// From the call of `spawn` on a sleeping pool to the task's first instruction.
pub(super) fn wake_up() -> Contest {
    on_each_pool(Contest::of(1).summary(Summary::Tail(2000)), |spawn| {
        let (sender, started) = channel();
        move || {
            let sender = sender.clone();
            let task: Task = Box::new(move || _ = sender.send(Instant::now()));
            thread::sleep(PAUSE);
            let submitted = Instant::now();
            spawn(task);
            started.recv().expect("the task runs") - submitted
        }
    })
}

/// The CPU time of the whole process, the submitter's sleeps included.
pub(super) fn trickle() -> Contest {
    const TASKS: usize = 100;
    on_each_pool(
        Contest::of(TASKS as u64).summary(Summary::Median(11)),
        |spawn| {
            move || {
                let (sender, ran) = channel();
                let start = ProcessTime::now();
                for _ in 0..TASKS {
                    let sender = sender.clone();
                    spawn(Box::new(move || _ = sender.send(())));
                    thread::sleep(PAUSE);
                }
                drop(sender);
                assert_eq!(ran.iter().count(), TASKS);
                start.elapsed()
            }
        },
    )
}
