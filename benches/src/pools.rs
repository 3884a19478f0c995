//! The contestants' pools, with default settings and a thread for each core.

use std::num::NonZeroUsize;

pub(crate) fn cores() -> NonZeroUsize {
    std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN)
}

pub(crate) fn filch() -> filch::ThreadPool {
    filch_of(cores().get())
}

pub(crate) fn filch_of(threads: usize) -> filch::ThreadPool {
    let builder = filch::ThreadPoolBuilder::new().num_threads(threads);
    builder.build().expect("threads can be started")
}

pub(crate) fn rayon() -> rayon::ThreadPool {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(cores().get());
    builder.build().expect("threads can be started")
}

/// The calling thread is one of chili's.
pub(crate) fn chili() -> chili::ThreadPool {
    chili::ThreadPool::with_config(chili::Config {
        thread_count: Some(cores()),
        ..chili::Config::default()
    })
}

pub(crate) fn tokio() -> tokio::runtime::Runtime {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder
        .worker_threads(cores().get())
        .build()
        .expect("threads can be started")
}
