//! One shared library that is the HDF5 filter plugin, the C API and the Python binding.

#![warn(clippy::undocumented_unsafe_blocks)]

mod c_api;
#[forbid(unsafe_code)]
pub mod filter;
mod hdf5;
#[cfg(test)]
mod sabotage;

use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs `work`, turning a panic into a message: one that reached the host would abort it.
fn contain<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    #[cfg(test)]
    let work = || sabotage::around(work);
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        format!("internal error in radiopack: {}", text.unwrap_or("no message"))
    })
}
