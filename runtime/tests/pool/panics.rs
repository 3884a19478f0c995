//! Where panics go. The pool outlives them all.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use filch::ThreadPool;

use crate::support::*;

fn pool_with_handler(threads: usize) -> (ThreadPool, mpsc::Receiver<&'static str>) {
    let (sender, heard) = mpsc::channel();
    let builder =
        builder(threads).panic_handler(move |panic| _ = sender.send(*panic.downcast().unwrap()));
    (builder.build().unwrap(), heard)
}

#[test]
fn a_panic_reaches_the_handle() {
    watched(|| {
        for policy in every_policy(2) {
            let pool = pool_with(2, policy);
            let error = pool.spawn(|| fail("job")).join().unwrap_err();
            assert_eq!(error.to_string(), "the job panicked: job");

            let siblings = Count::default();
            let count = siblings.clone();
            let job = pool.spawn_job(|job| {
                job.spawn(move |_| count.add());
                job.spawn(|job| job.spawn(|_| fail("grandchild")));
            });
            let panic = job.join().unwrap_err().into_panic().unwrap();
            assert_eq!(panic.downcast_ref(), Some(&"grandchild"));
            assert_eq!(siblings.get(), 1);
            assert_eq!(pool.broadcast(|_| 7), [7, 7]);
        }
    });
}

#[test]
fn a_panic_that_no_handle_takes_reaches_the_handler() {
    watched(|| {
        let (pool, heard) = pool_with_handler(1);
        let busy = occupy(&pool, 0);
        drop(pool.spawn(|| fail("dropped before")));
        drop(busy);
        assert_eq!(heard.recv(), Ok("dropped before"));

        let job = pool.spawn(|| fail("dropped after"));
        wait_until(|| job.is_finished());
        drop(job);
        assert_eq!(heard.recv(), Ok("dropped after"));

        let job = pool.spawn_job(|job| {
            job.spawn(|_| fail("second"));
            fail("first")
        });
        assert!(job.join().unwrap_err().to_string().ends_with("first"));
        assert_eq!(heard.recv(), Ok("second"));
        drop(pool);
        assert_eq!(heard.iter().count(), 0);
    });
}

#[test]
fn panics_in_destructors_and_handlers_do_not_end_a_worker() {
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            fail("destructor");
        }
    }
    watched(|| {
        let (pool, heard) = pool_with_handler(1);
        let busy = occupy(&pool, 0);
        drop(pool.spawn(|| Bomb));
        drop(busy);
        assert_eq!(heard.recv(), Ok("destructor"));

        let pool = builder(1)
            .start_handler(|_| fail("start"))
            .idle_handler(|_| fail("idle"))
            .exit_handler(|_| fail("exit"))
            .panic_handler(|_| std::panic::resume_unwind(Box::new(Bomb)))
            .build()
            .unwrap();
        assert_eq!(pool.spawn(|| 7).join().unwrap(), 7);
    });
}

#[test]
fn join_resumes_a_panic_after_the_other_half_has_ended() {
    watched(|| {
        let (pool, stolen, ended) = (pool(2), Gate::default(), Count::default());
        let slow = || {
            stolen.open();
            thread::sleep(Duration::from_millis(20));
            ended.add();
        };
        let a = || {
            stolen.wait();
            fail("a")
        };
        assert_eq!(panic_of(|| pool.join(a, slow)), "a");
        assert_eq!(ended.get(), 1);
        assert_eq!(panic_of(|| pool.join(slow, || fail("b"))), "b");
        assert_eq!(ended.get(), 2);
        assert_eq!(panic_of(|| pool.join(|| fail("a"), || fail("b"))), "a");
    });
}

#[test]
fn dense_joins_also_run_both_halves_and_drop_their_results() {
    fn leaves(levels: u32, first: u32, ran: &Count, dropped: &Count) -> impl Send + use<> {
        ran.add();
        if levels > 0 {
            let half = |first| move || Box::new(leaves(levels - 1, first, ran, dropped)) as _;
            let _: (Box<dyn Send>, Box<dyn Send>) =
                filch::join(half(first), half(first + (1 << (levels - 1))));
        }
        let result = dropped.on_drop();
        if levels == 0 && first % 5000 == 4999 {
            fail("leaf");
        }
        result
    }
    watched(|| {
        for threads in [1, 3] {
            let (ran, dropped) = (Count::default(), Count::default());
            let tree = || leaves(15, 0, &ran, &dropped);
            assert_eq!(panic_of(|| pool(threads).install(tree)), "leaf");
            assert_eq!(ran.get(), (1 << 16) - 1);
            // The six panics unwind through at most 15 calls each, which make no result.
            assert!((ran.get() - 6 * 15..ran.get()).contains(&dropped.get()));
        }
    });
}

#[test]
fn scope_resumes_a_panic_after_all_tasks_have_ended() {
    watched(|| {
        for policy in every_policy(3) {
            let pool = pool_with(3, policy);
            for in_body in [false, true] {
                let ended = Count::default();
                let scope = || {
                    pool.in_place_scope(|scope| {
                        for _ in 0..20 {
                            scope.spawn(|scope| scope.spawn(|_| ended.add()));
                        }
                        if in_body {
                            fail("scope");
                        }
                        scope.spawn(|_| fail("scope"));
                    });
                };
                assert_eq!(panic_of(scope), "scope");
                assert_eq!(panic_of(|| pool.install(scope)), "scope");
                assert_eq!(ended.get(), 40);
            }
        }
    });
}

#[test]
fn broadcasts_and_loops_resume_a_panic() {
    watched(|| {
        let pool = pool(3);
        let fail_on = |wanted: usize, index: usize| {
            if index == wanted {
                fail("one");
            }
        };
        assert_eq!(
            panic_of(|| pool.broadcast(|w| fail_on(1, w.index()))),
            "one"
        );
        let in_loop = || filch::for_each(0..1000, |index| fail_on(700, index));
        assert_eq!(panic_of(|| pool.install(in_loop)), "one");
    });
}
