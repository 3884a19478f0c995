//! Keeps computation off an async runtime, and sheds what the pool has no room for.

use std::error::Error;
use std::sync::Arc;

use filch::{JoinError, ThreadPool, ThreadPoolBuilder};

fn primes_below(limit: u32) -> usize {
    let is_prime = |n: u32| (2..=n.isqrt()).all(|divisor| !n.is_multiple_of(divisor));
    filch::map_reduce(2..limit, |n| is_prime(n).into(), || 0, |a, b| a + b)
}

async fn answer(pool: Arc<ThreadPool>, limit: u32) -> Result<String, JoinError> {
    Ok(match pool.try_spawn(move || primes_below(limit)) {
        Ok(job) => format!("{} primes below {limit}", job.await?),
        Err(_full) => format!("too busy for {limit}; try later"),
    })
}

fn main() -> Result<(), Box<dyn Error>> {
    let pool = Arc::new(
        ThreadPoolBuilder::new()
            .num_threads(2)
            .capacity(3)
            .build()?,
    );
    tokio::runtime::Runtime::new()?.block_on(async {
        let request = |step: u32| tokio::spawn(answer(Arc::clone(&pool), step * 100_000));
        for reply in (1..=8).map(request).collect::<Vec<_>>() {
            println!("{}", reply.await??);
        }
        Ok(())
    })
}
