//! What the fuzz targets check. Each check takes any bytes, and panics if radiopack breaks a promise.
//!
//! `h5plugin/tests/fuzz_checks.rs` includes this module too, to replay inputs without a fuzzer.

mod arrays;
mod decoders;
mod filter_values;
mod input;
mod round_trips;

use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// Runs the check of the fuzz target with this name. No other thread may use the environment meanwhile.
pub fn run(target: &str, input: &[u8]) {
    match target {
        "header" => decoders::header(input),
        "stream" => decoders::stream(input),
        "round_trip" => round_trips::lossless(input),
        "rounding" => round_trips::rounding(input),
        "filter_values" => filter_values::check(input),
        codec => decoders::codec(codec.parse().expect("any other target is a codec"), input),
    }
}

/// Runs `work` at two vector levels, which `input` picks, on one thread and on two. Returns the result that they must share.
///
/// Each run is given another byte to fill its buffers with, so an unwritten byte shows as a difference.
fn same_on_two_machines<T: PartialEq>(input: &[u8], mut work: impl FnMut(u8) -> T) -> T {
    let pick = input.iter().fold(0, |sum, byte| sum ^ byte);
    let levels = ["avx512", ["scalar", "sse2", "sse4", "avx2"][usize::from(pick % 4)]];
    let threads = if pick & 4 == 0 { ["1", "2"] } else { ["2", "1"] };
    let [first, second] = [(0, 0x00), (1, 0xff)].map(|(turn, fill)| {
        for (variable, value) in [("RADIOPACK_SIMD", levels[turn]), ("RADIOPACK_THREADS", threads[turn])] {
            // SAFETY: `run` is the only user of the environment, and its workers are idle between calls.
            unsafe { std::env::set_var(variable, value) };
        }
        work(fill)
    });
    assert!(first == second, "stale bytes, or a difference between {levels:?} on {threads:?} threads");
    first
}

/// Runs `work`, which may hold `limit` bytes of new memory at most.
fn within_memory<T>(limit: usize, work: impl FnOnce() -> T) -> T {
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    let result = work();
    let used = HEAP.peak_usage().saturating_sub(before);
    assert!(used <= limit, "{used} bytes were allocated, and the limit is {limit}");
    result
}
