//! What the tests share.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{Arc, Condvar, Mutex, mpsc};
use std::time::Duration;
use std::{panic, thread};

use filch::policy::{Donor, End, Greedy, Probe, Rate, Rebalance, Take, Topology};
use filch::{JoinHandle, Policy, ThreadPool, ThreadPoolBuilder};

/// Only turns a hang into a failure. No test comes near it.
const HANG: Duration = Duration::from_secs(280);

pub(crate) fn builder(threads: usize) -> ThreadPoolBuilder {
    ThreadPoolBuilder::new().num_threads(threads).seed(1)
}

pub(crate) fn pool(threads: usize) -> ThreadPool {
    pool_with(threads, Policy::default())
}

pub(crate) fn pool_with(threads: usize, policy: Policy) -> ThreadPool {
    builder(threads).policy(policy).build().unwrap()
}

/// One policy for each mechanism, all valid for `workers`.
pub(crate) fn every_policy(workers: usize) -> Vec<Policy> {
    let often = Rate::per_second(5000.0);
    let on_empty = Probe::new().on_empty(2);
    let delay = Duration::from_micros(50);
    let mut policies = vec![
        Policy::default(),
        Policy::greedy_half(),
        Policy::greedy_all(),
        Policy::Greedy(Greedy::new().choices(2)),
        Policy::None,
        Policy::Probe(on_empty.clone().take_children(Take::Half).choices(2)),
        Policy::Probe(on_empty.clone().early(1).take_jobs(Take::Count(3))),
        Policy::Probe(on_empty.transfer_delay(delay).take_children(Take::All)),
        Policy::Probe(Probe::new().pull_rate(often).end(End::Newest)),
        Policy::Probe(Probe::new().push_rate(often).take_jobs(Take::Half)),
        Policy::Probe(Probe::new().push_rate(often).transfer_delay(delay)),
        Policy::Probe(Probe::new().on_arrival(2).probe_self(true)),
        Policy::Rebalance(Rebalance::at(often)),
        Policy::Donor(Donor::new(0..1)),
    ];
    let graphs = [
        Topology::Complete,
        Topology::Ring,
        Topology::Torus,
        Topology::Hypercube,
    ];
    policies.extend(graphs.map(Policy::Neighbours));
    policies.retain(|policy| policy.check(workers).is_ok());
    policies
}

/// Runs `test`, and fails if it hangs.
pub(crate) fn watched(test: impl FnOnce() + Send + 'static) {
    watched_as("it", test);
}

pub(crate) fn watched_as(name: &str, test: impl FnOnce() + Send + 'static) {
    watch(name, Box::new(test));
}

/// It takes a box so that starting a thread is compiled once, and not for every test.
fn watch(name: &str, test: Box<dyn FnOnce() + Send>) {
    let (alive, ended) = mpsc::channel::<()>();
    let test = thread::spawn(move || {
        let _alive = alive;
        test();
    });
    let hangs = ended.recv_timeout(HANG) == Err(mpsc::RecvTimeoutError::Timeout);
    assert!(!hangs, "{name} hangs");
    test.join()
        .unwrap_or_else(|panic| panic::resume_unwind(panic));
}

pub(crate) fn wait_until(mut condition: impl FnMut() -> bool) {
    while !condition() {
        thread::sleep(Duration::from_micros(200));
    }
}

/// Panics without the panic hook's noise.
pub(crate) fn fail(message: &'static str) -> ! {
    panic::resume_unwind(Box::new(message))
}

pub(crate) fn panic_of<R>(op: impl FnOnce() -> R) -> &'static str {
    let payload = panic::catch_unwind(panic::AssertUnwindSafe(op)).err();
    *payload.expect("a panic").downcast().unwrap()
}

/// Roughly where the caller's frame is. Stacks grow down.
#[inline(never)]
pub(crate) fn stack_position() -> usize {
    let marker = 0u8;
    std::hint::black_box(&raw const marker).addr()
}

#[derive(Clone, Default)]
pub(crate) struct Count(Arc<AtomicUsize>);

impl Count {
    pub(crate) fn add(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    pub(crate) fn get(&self) -> usize {
        self.0.load(SeqCst)
    }

    /// Adds one when dropped.
    pub(crate) fn on_drop(&self) -> impl Send + Sync + use<> {
        struct Guard(Count);
        impl Drop for Guard {
            fn drop(&mut self) {
                self.0.add();
            }
        }
        Guard(self.clone())
    }
}

#[derive(Clone, Default)]
pub(crate) struct Gate(Arc<(Mutex<bool>, Condvar)>);

impl Gate {
    pub(crate) fn open(&self) {
        *self.0.0.lock().unwrap() = true;
        self.0.1.notify_all();
    }

    pub(crate) fn wait(&self) {
        drop(self.0.1.wait_while(self.0.0.lock().unwrap(), |open| !*open));
    }

    pub(crate) fn is_open(&self) -> bool {
        *self.0.0.lock().unwrap()
    }
}

/// Keeps a worker busy until dropped.
pub(crate) struct Occupied(Gate, Option<JoinHandle<()>>);

pub(crate) fn occupy(pool: &ThreadPool, worker: usize) -> Occupied {
    let (started, release) = (Gate::default(), Gate::default());
    let job = pool.spawn_on(worker, {
        let (started, release) = (started.clone(), release.clone());
        move || {
            started.open();
            release.wait();
        }
    });
    started.wait();
    Occupied(release, Some(job))
}

impl Occupied {
    /// Frees the worker without waiting for that.
    pub(crate) fn end(&self) {
        self.0.open();
    }
}

impl Drop for Occupied {
    fn drop(&mut self) {
        self.0.open();
        self.1.take().unwrap().join().unwrap();
    }
}

pub(crate) fn fib(n: u32) -> u64 {
    if n < 2 {
        return n.into();
    }
    let (a, b) = filch::join(|| fib(n - 1), || fib(n - 2));
    a + b
}
