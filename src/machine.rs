//! The vector level and threads that a call may use. They change its speed, never its result.

use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use crate::simd::Level;
use crate::simd::float_mode::with_ieee_floats;

const MAX_THREADS: usize = 1024;
/// How long a thread with nothing to do stays awake. Waking a core can take as long, in a virtual machine.
const PATIENCE: Duration = Duration::from_millis(if cfg!(fuzzing) { 0 } else { 1 });

/// The least input that is worth waking a thread for. A fuzzer's inputs are small, and must reach threads too.
pub(crate) const fn worth_a_thread(bytes: usize) -> usize {
    if cfg!(fuzzing) { 256 } else { bytes }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Machine {
    pub level: Level,
    pub threads: usize,
}

impl Machine {
    /// Follows `RADIOPACK_SIMD`, and `RADIOPACK_THREADS` if `threads` is 0.
    pub fn new(threads: usize) -> Self {
        let read = || Self {
            level: setting("RADIOPACK_SIMD", "scalar, sse2, sse4, avx2 or avx512", Level::capped)
                .unwrap_or_else(Level::best),
            threads: setting("RADIOPACK_THREADS", "a whole number from 1 to 1024", |text| {
                text.parse().ok().filter(|count| (1..=MAX_THREADS).contains(count))
            })
            .unwrap_or(1),
        };
        // Read once, so that a bad value gives one warning and not one per chunk. A debug build reads each
        // time, so that the fuzz checks can compare the levels.
        static DEFAULT: OnceLock<Machine> = OnceLock::new();
        let default = if cfg!(debug_assertions) { read() } else { *DEFAULT.get_or_init(read) };
        if threads == 0 { default } else { Self { threads: threads.min(MAX_THREADS), ..default } }
    }

    /// Runs `work` on this thread, with floats that follow IEEE 754 whatever mode the host has set.
    ///
    /// Every codec runs inside it, and so does every task of [`map`](Self::map).
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        with_ieee_floats(work)
    }

    /// Runs `work` on every task, spread over the threads, and returns the results in order.
    ///
    /// The caller is one of the threads: waking a thread takes as long as packing some hundred kilobytes.
    pub fn map<T: Send, R: Send>(self, tasks: Vec<T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
        let work = |task| self.run(|| work(task));
        if self.threads == 1 || tasks.len() < 2 {
            return tasks.into_iter().map(work).collect();
        }
        let mut results: Vec<Option<R>> = tasks.iter().map(|_| None).collect();
        let helpers = self.threads.min(tasks.len()) - 1;
        let queue = Mutex::new(tasks.into_iter().zip(&mut results));
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        self.together(helpers, &|| {
            while let Some((task, result)) = next() {
                *result = Some(work(task));
            }
        });
        results.into_iter().flatten().collect()
    }

    /// Calls `work` on this thread, and on up to `helpers` others.
    fn together(self, helpers: usize, work: &(dyn Fn() + Sync)) {
        let Some(pool) = pool(self.threads - 1) else { return work() };
        let busy = AtomicUsize::new(helpers);
        pool.in_place_scope(|scope| {
            for _ in 0..helpers {
                scope.spawn(|_| {
                    work();
                    busy.fetch_sub(1, Ordering::Relaxed);
                    // The next step of this chunk, or the next chunk, is likely to follow at once.
                    rayon::spawn(|| stay_awake_until(|| rayon::yield_now() != Some(rayon::Yield::Idle)));
                });
            }
            work();
            stay_awake_until(|| busy.load(Ordering::Relaxed) == 0);
        });
    }
}

/// Polls `done` for a short while, giving way to any other thread that wants the core.
fn stay_awake_until(done: impl Fn() -> bool) {
    let start = Instant::now();
    while !done() && start.elapsed() < PATIENCE {
        std::thread::yield_now();
    }
}

fn setting<T>(variable: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
    let text = std::env::var_os(variable)?;
    let text = text.to_string_lossy().trim().to_ascii_lowercase();
    let value = parse(&text);
    if value.is_none() && !text.is_empty() {
        let _ = writeln!(std::io::stderr(), "radiopack: ignoring {variable}={text:?}: expected {expected}");
    }
    value
}

/// A pool of this size that belongs to this process, or nothing if one cannot be had at once.
///
/// A forked child has its parent's pools but none of their threads, so pools are kept by process ID.
/// It may also inherit the lock while it is held, so nobody waits for the lock for long.
fn pool(threads: usize) -> Option<Arc<rayon::ThreadPool>> {
    static POOLS: Mutex<Vec<(u32, Arc<rayon::ThreadPool>)>> = Mutex::new(Vec::new());
    let mut pools = (0..100).find_map(|_| POOLS.try_lock().inspect_err(|_| std::thread::yield_now()).ok())?;
    let process = std::process::id();
    if !pools.iter().any(|(owner, pool)| *owner == process && pool.current_num_threads() == threads) {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
        pools.push((process, Arc::new(builder.thread_name(|i| format!("radiopack-{i}")).build().ok()?)));
    }
    let mut own = pools.iter().filter(|(owner, _)| *owner == process).map(|(_, pool)| pool);
    own.find(|pool| pool.current_num_threads() == threads).cloned()
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tests {
    use std::collections::HashSet;
    use std::hint::black_box;

    use super::*;
    use crate::simd::float_mode::with_careless_floats;

    /// Whether this thread keeps denormals, and rounds to nearest.
    fn follows_ieee() -> bool {
        let (tiny, third) = (black_box(f32::MIN_POSITIVE) / black_box(2.0), black_box(1f32) / black_box(3.0));
        black_box([tiny.to_bits(), third.to_bits()]) == [0x0040_0000, 0x3eaa_aaab]
    }

    #[test]
    fn every_thread_works_in_ieee_mode_and_gets_its_own_mode_back() {
        // No other test has a pool of this size, so its threads start here and inherit the careless mode.
        let machine = Machine { level: Level::Scalar, threads: 11 };
        with_careless_floats(|| {
            let workers = std::iter::repeat_with(|| pool(machine.threads - 1)).flatten().next().unwrap();
            let mut seen = HashSet::new();
            while seen.len() < 3 {
                let task = |()| {
                    std::thread::sleep(Duration::from_millis(1));
                    assert!(follows_ieee());
                    std::thread::current().id()
                };
                seen.extend(machine.map(vec![(); 32], task));
            }
            assert_eq!(machine.map(vec![()], |()| follows_ieee()), [true]);
            assert!(machine.run(follows_ieee) && !follows_ieee());
            assert!(workers.broadcast(|_| !follows_ieee()).into_iter().all(|is_careless| is_careless));
        });
    }
}
