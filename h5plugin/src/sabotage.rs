//! For tests: a panic on demand, inside a chosen call of `contain`.

use std::cell::Cell;

pub const MESSAGE: &str = "internal error in radiopack: sabotage";

thread_local!(static CALLS_LEFT: Cell<Option<usize>> = const { Cell::new(None) });

/// Runs `test`, in which the work of the `contain` with this number, from 0, panics.
pub fn at<T>(call: usize, test: impl FnOnce() -> T) -> T {
    CALLS_LEFT.set(Some(call));
    let result = test();
    assert_eq!(CALLS_LEFT.take(), None, "nothing contained the work");
    result
}

pub fn around<T>(work: impl FnOnce() -> T) -> T {
    let left = CALLS_LEFT.replace(CALLS_LEFT.get().and_then(|left| left.checked_sub(1)));
    assert!(left != Some(0), "sabotage");
    work()
}
