//! Compresses the files of a folder on request, one child per chunk, and sets the pool's response
//! times beside those that its own stats predict.
//!
//! ```text
//! cargo run --release -p filch-model --example compress_folder -- [FOLDER] [SECONDS] [STATS.json]
//! ```

use std::error::Error;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use filch::ThreadPoolBuilder;
use flate2::{Compression, write::DeflateEncoder};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;

const CHUNK: usize = 8 << 10;
/// A request is for this much of a file, or for this much of several small ones.
const REQUEST: std::ops::Range<usize> = 8 * CHUNK..64 * CHUNK;
const MOST_BYTES: usize = 256 << 20;
const LOAD: f64 = 0.4;

static PACKED: AtomicUsize = AtomicUsize::new(0);

fn compress(chunk: &[u8]) {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::best());
    let packed = encoder.write_all(chunk).and_then(|()| encoder.finish());
    PACKED.fetch_add(packed.expect("a vector takes any bytes").len(), Relaxed);
}

/// Reads ahead, so that no job waits for the disk.
fn read_folder(folder: &Path, bundles: &mut Vec<Vec<u8>>) -> io::Result<()> {
    let mut entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let (kind, name) = (entry.file_type()?, entry.file_name());
        let is_skipped = name == "target" || name.as_encoded_bytes().starts_with(b".");
        if is_skipped || bundles.iter().map(Vec::len).sum::<usize>() >= MOST_BYTES {
            continue;
        }
        if kind.is_dir() {
            read_folder(&entry.path(), bundles)?;
        } else if kind.is_file() {
            let mut bundle = bundles
                .pop_if(|last| last.len() < REQUEST.start)
                .unwrap_or_default();
            let file = fs::File::open(entry.path())?;
            file.take(REQUEST.end as u64).read_to_end(&mut bundle)?;
            bundles.push(bundle);
        }
    }
    Ok(())
}

/// The time between finished requests while all cores are busy, which may slow each other.
fn pace(bundles: &[Arc<[u8]>], threads: usize) -> Duration {
    const REQUESTS_EACH: usize = 100;
    let start = Instant::now();
    thread::scope(|scope| {
        for seed in 0..threads {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(seed as u64);
            let requests =
                (0..REQUESTS_EACH).map(move |_| &bundles[random.random_range(..bundles.len())]);
            scope.spawn(|| requests.for_each(|bundle| bundle.chunks(CHUNK).for_each(compress)));
        }
    });
    start.elapsed() / (REQUESTS_EACH * threads) as u32
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut args = env::args().skip(1);
    let folder = args.next().unwrap_or(".".into());
    let seconds: u32 = args.next().map_or(Ok(15), |text| text.parse())?;
    let mut bundles = Vec::new();
    read_folder(Path::new(&folder), &mut bundles).map_err(|error| format!("{folder}: {error}"))?;
    bundles.retain(|bundle| !bundle.is_empty());
    if bundles.is_empty() {
        return Err(format!("{folder} holds nothing to compress").into());
    }
    let bundles: Vec<Arc<[u8]>> = bundles.into_iter().map(Arc::from).collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);

    let pool = ThreadPoolBuilder::new().histograms(true).build()?;
    let mean_gap = pace(&bundles, pool.current_num_threads()).div_f64(LOAD);

    eprintln!("Compressing the files of {folder} for {seconds} s");
    PACKED.store(0, Relaxed);
    let (start, mut due) = (Instant::now(), Duration::ZERO);
    let (mut requests, mut bytes) = (Vec::new(), 0);
    while due.as_secs() < u64::from(seconds) {
        thread::sleep(due.saturating_sub(start.elapsed()));
        let bundle = Arc::clone(&bundles[random.random_range(..bundles.len())]);
        bytes += bundle.len();
        requests.push(pool.spawn_job(move |job| {
            for from in (0..bundle.len()).step_by(CHUNK) {
                let bundle = Arc::clone(&bundle);
                job.spawn(move |_| compress(&bundle[from..bundle.len().min(from + CHUNK)]));
            }
        }));
        due += mean_gap.mul_f64(random.sample(Exp1));
    }
    requests
        .into_iter()
        .try_for_each(|request| request.join())?;
    eprintln!(
        "{} kB became {} kB\n",
        bytes / 1000,
        PACKED.load(Relaxed) / 1000
    );

    let stats = pool.stats();
    println!("{}", filch_model::live::validate(&stats)?);
    if let Some(path) = args.next() {
        fs::write(path, serde_json::to_string(&stats)?)?;
    }
    Ok(())
}
