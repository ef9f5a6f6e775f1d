//! The C API, which the Python package also uses. `include/radiopack.h` documents it.
//!
//! Every function trusts its pointers to be null or as the header describes, and nothing else.

#![allow(non_camel_case_types)]

mod chunk;
mod filter;
mod names;
mod round;
mod stream;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};

use radiopack::{Error, Layout, MAX_RANK, Result};

use crate::contain;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Runs the body of a C function. Returns its status, and keeps the text of an error or panic.
pub(crate) fn guard(work: impl FnOnce() -> Result<()>) -> c_int {
    let (status, message) = match contain(work) {
        Ok(Ok(())) => return 0,
        Ok(Err(error)) => (status(&error), error.to_string()),
        Err(panic) => (5, panic),
    };
    let message = CString::new(message.replace('\0', " ")).unwrap_or_default();
    // This fails only while the thread is exiting.
    let _ = LAST_ERROR.try_with(|last| last.replace(message));
    status
}

fn status(error: &Error) -> c_int {
    match error {
        Error::Argument(_) => 1,
        Error::TooNew { .. } => 3,
        Error::TooLarge { .. } => 4,
        Error::Disorder(_) => 6,
        _ => 2,
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn radiopack_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[repr(C)]
pub struct radiopack_layout {
    pub type_code: u32,
    pub opaque_size: usize,
    pub rank: usize,
    pub shape: [usize; 64],
}

impl radiopack_layout {
    /// The layout of one element, and the shape, which may be larger than a chunk's.
    fn parts(&self) -> Result<(Layout, &[usize])> {
        let &Self { type_code, opaque_size, rank, ref shape } = self;
        let shape = (shape.get(..rank))
            .ok_or_else(|| Error::Argument(format!("rank is {rank}; the limit is {MAX_RANK}")))?;
        let code =
            type_code.try_into().map_err(|_| Error::Argument(format!("unknown type code {type_code}")))?;
        Ok((Layout::from_type_code(code, opaque_size, &[])?, shape))
    }
}

impl From<&Layout> for radiopack_layout {
    fn from(layout: &Layout) -> Self {
        let (rank, mut shape) = (layout.shape().len(), [0; MAX_RANK]);
        shape[..rank].copy_from_slice(layout.shape());
        Self { type_code: layout.type_code().into(), opaque_size: layout.element().size(), rank, shape }
    }
}

/// # Safety
/// `layout` is null or valid.
pub(crate) unsafe fn layout(layout: *const radiopack_layout) -> Result<Layout> {
    // SAFETY: the caller's promise.
    let layout = unsafe { layout.as_ref() }.ok_or_else(|| null("layout"))?;
    let (element, shape) = layout.parts()?;
    Ok(Layout::new(element.element(), shape)?.with_order(element.order()))
}

pub(crate) fn null(name: &str) -> Error {
    Error::Argument(format!("{name} is a null pointer"))
}

/// The argument `name` as a slice. An empty one may be null.
///
/// # Safety
/// `start` is null, or points to `count` items that nobody writes during the call.
pub(crate) unsafe fn slice<'a, T>(name: &str, start: *const T, count: usize) -> Result<&'a [T]> {
    match count {
        0 => Ok(&[]),
        _ if start.is_null() => Err(null(name)),
        // SAFETY: the caller's promise.
        _ => Ok(unsafe { std::slice::from_raw_parts(start, count) }),
    }
}

/// Like [`slice`], for output.
///
/// # Safety
/// `start` is null, or points to `count` items that nobody else uses during the call.
pub(crate) unsafe fn slice_mut<'a, T>(name: &str, start: *mut T, count: usize) -> Result<&'a mut [T]> {
    match count {
        0 => Ok(&mut []),
        _ if start.is_null() => Err(null(name)),
        // SAFETY: the caller's promise.
        _ => Ok(unsafe { std::slice::from_raw_parts_mut(start, count) }),
    }
}

/// Stores a result in the argument `name`.
///
/// # Safety
/// `place` is null or valid for writing.
pub(crate) unsafe fn put<T>(name: &str, place: *mut T, value: T) -> Result<()> {
    if place.is_null() {
        return Err(null(name));
    }
    // SAFETY: the caller's promise.
    unsafe { place.write(value) };
    Ok(())
}

/// The argument `name` as text, or nothing if it is null.
///
/// # Safety
/// `start` is null or a C string.
pub(crate) unsafe fn text<'a>(name: &str, start: *const c_char) -> Result<Option<&'a str>> {
    // SAFETY: the caller's promise.
    let text = (!start.is_null()).then(|| unsafe { CStr::from_ptr(start) }.to_str());
    text.transpose().map_err(|_| Error::Argument(format!("{name} is not UTF-8")))
}
