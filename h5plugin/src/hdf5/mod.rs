//! The plugin: the two symbols that HDF5 looks for, and the callbacks behind them.

mod abi;
mod buffer;
mod creation;
mod datatype;
mod host;
#[cfg(test)]
mod tests;
mod transform;

use std::ffi::{c_int, c_uint, c_void};
use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering};

use self::abi::Id;
use self::buffer::Allocator;
use self::host::Api;
use crate::contain;
use crate::filter::FILTER_ID;

static CLASS: abi::FilterClass = abi::FilterClass {
    version: abi::H5Z_CLASS_T_VERS,
    id: FILTER_ID,
    encoder_present: 1,
    decoder_present: 1,
    // Files store this, and it is the only hint that a reader without the plugin gets.
    name: c"radiopack: to read this, install the radiopack plugin and set HDF5_PLUGIN_PATH".as_ptr(),
    can_apply: Some(can_apply),
    set_local: Some(set_local),
    filter: Some(filter),
};

/// Set once a host without an API has created a dataset. Its values went unchecked, so nothing is rounded.
static UNCHECKED_VALUES: AtomicBool = AtomicBool::new(false);

#[unsafe(no_mangle)]
pub extern "C" fn H5PLget_plugin_type() -> c_int {
    abi::H5PL_TYPE_FILTER
}

#[unsafe(no_mangle)]
pub extern "C" fn H5PLget_plugin_info() -> *const c_void {
    (&raw const CLASS).cast()
}

/// Refuses with an error and never with 0, which HDF5 ignores for an optional filter.
///
/// This also runs on the first write to a reopened dataset, where asking for the fill value crashes HDF5.
/// So what depends on the dataset is left to [`set_local`].
extern "C" fn can_apply(properties: Id, _datatype: Id, _chunk_space: Id) -> c_int {
    if is_for_links(properties) {
        return 1;
    }
    let check = |api| creation::check(&api, properties);
    reporting(|| Api::of_caller().map_or(Ok(()), check)).map_or(-1, |()| 1)
}

extern "C" fn set_local(properties: Id, datatype: Id, chunk_space: Id) -> c_int {
    if is_for_links(properties) {
        return 0;
    }
    let done = reporting(|| match Api::of_caller() {
        Some(api) => creation::complete(&api, properties, datatype, chunk_space),
        None => {
            UNCHECKED_VALUES.store(true, Ordering::Relaxed);
            Ok(())
        }
    });
    done.map_or(-1, |()| 0)
}

/// For the heap that holds a group's links, HDF5 calls back without any valid ID.
fn is_for_links(properties: Id) -> bool {
    properties < 0
}

unsafe extern "C" fn filter(
    flags: c_uint,
    count: usize,
    values: *const c_uint,
    length: usize,
    size: *mut usize,
    buffer: *mut *mut c_void,
) -> usize {
    // Outside `reporting`, where there are fewer frames to walk.
    let allocator = Allocator::of_caller();
    let outcome = reporting(|| {
        // SAFETY: HDF5 passes `count` values, and a buffer with `length` valid bytes.
        let (values, input) = unsafe {
            (
                crate::c_api::slice("values", values, count)?,
                crate::c_api::slice("buffer", (*buffer).cast(), length)?,
            )
        };
        if flags & abi::H5Z_FLAG_REVERSE != 0 {
            return transform::decode(allocator, values, input);
        }
        let may_round = flags & abi::H5Z_FLAG_OPTIONAL == 0 && !UNCHECKED_VALUES.load(Ordering::Relaxed);
        transform::encode(allocator, values, input, may_round)
    });
    // A length of 0 means failure, and then HDF5's buffer must stay.
    let Some((out, length @ 1..)) = outcome else { return 0 };
    // SAFETY: both pointers are HDF5's own variables, and its buffer comes from its allocator.
    unsafe { out.replace(&mut *buffer, &mut *size) };
    length
}

/// Runs a callback's work, and tells the user of any error or panic.
fn reporting<T, E: Display>(work: impl FnOnce() -> Result<T, E>) -> Option<T> {
    let outcome = contain(|| work().map_err(|error| error.to_string())).flatten();
    outcome.inspect_err(|message| host::report(message)).ok()
}

/// The shape that `query` writes, given room for the highest rank; it returns the rank.
fn dimensions(query: impl FnOnce(*mut u64) -> c_int) -> Option<Vec<usize>> {
    let mut lengths = [0; abi::H5S_MAX_RANK];
    let rank = usize::try_from(query(lengths.as_mut_ptr())).ok()?;
    lengths.get(..rank)?.iter().map(|&length| length.try_into().ok()).collect()
}
