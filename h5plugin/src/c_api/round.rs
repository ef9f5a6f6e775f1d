//! Rounding of an array in place.

use std::ffi::{c_char, c_int, c_void};

use radiopack::round::{self, Broadcast, Covariance, Values};
use radiopack::{Element, Error, Result};

use super::{guard, null, radiopack_layout, slice, slice_mut, text};

#[repr(C)]
pub struct radiopack_broadcast {
    pub data: *const c_void,
    pub layout: radiopack_layout,
    pub strides: *const isize,
}

/// The argument `name`.
///
/// # Safety
/// `array` is null or as the header describes.
unsafe fn broadcast<'a>(name: &str, array: *const radiopack_broadcast) -> Result<Broadcast<'a>> {
    // SAFETY: the caller's promise.
    let array = unsafe { array.as_ref() }.ok_or_else(|| null(name))?;
    let (element, shape) = array.layout.parts()?;
    let Element::Real(scalar) = element.element() else {
        return Err(Error::Argument(format!("{name} must be real numbers")));
    };
    let strides = if array.strides.is_null() {
        let stride = |axis: usize| shape[axis + 1..].iter().fold(scalar.size(), |n, &m| n.saturating_mul(m));
        (0..shape.len()).map(|axis| stride(axis).try_into().unwrap_or(isize::MAX)).collect()
    } else {
        // SAFETY: there is a stride for each axis.
        unsafe { slice("strides", array.strides, shape.len()) }?.to_vec()
    };
    let (origin, length) = Broadcast::extent(scalar, shape, &strides)
        .ok_or_else(|| Error::Argument(format!("{name} spans more bytes than memory has")))?;
    if array.data.is_null() && length > 0 {
        return Err(null(name));
    }
    // SAFETY: these are the bytes from the array's lowest element to its highest.
    let bytes = unsafe { slice(name, array.data.cast::<u8>().wrapping_sub(origin), length) }?;
    Broadcast::new(bytes, scalar, element.order(), shape, &strides)
}

/// Runs `work` on the array, and stores its count of unknowns if that is wanted.
///
/// # Safety
/// The pointers are as the header describes.
unsafe fn round_with(
    data: *mut c_void,
    size: usize,
    layout: *const radiopack_layout,
    unknown: *mut usize,
    work: impl FnOnce(Values) -> Result<usize>,
) -> c_int {
    // SAFETY: the caller's promise.
    guard(|| unsafe {
        let (element, shape) = layout.as_ref().ok_or_else(|| null("layout"))?.parts()?;
        let bytes = slice_mut("data", data.cast(), size)?;
        let count = work(Values::new(bytes, element.element(), element.order(), shape)?)?;
        if !unknown.is_null() {
            unknown.write(count);
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn radiopack_round_power(
    data: *mut c_void,
    size: usize,
    layout: *const radiopack_layout,
    samples: *const radiopack_broadcast,
    fraction: f64,
    unknown: *mut usize,
) -> c_int {
    // SAFETY: the pointers are as the header describes.
    unsafe {
        round_with(data, size, layout, unknown, |values| {
            round::power(values, &broadcast("samples", samples)?, fraction)
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn radiopack_round_by_weights(
    data: *mut c_void,
    size: usize,
    layout: *const radiopack_layout,
    weights: *const radiopack_broadcast,
    fraction: f64,
    unknown: *mut usize,
) -> c_int {
    // SAFETY: the pointers are as the header describes.
    unsafe {
        round_with(data, size, layout, unknown, |values| {
            round::by_weights(values, &broadcast("weights", weights)?, fraction)
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn radiopack_round_to_tolerance(
    data: *mut c_void,
    size: usize,
    layout: *const radiopack_layout,
    tolerance: *const radiopack_broadcast,
) -> c_int {
    // SAFETY: the pointers are as the header describes.
    unsafe {
        round_with(data, size, layout, std::ptr::null_mut(), |values| {
            round::to_tolerance(values, &broadcast("tolerance", tolerance)?).map(|()| 0)
        })
    }
}

#[repr(C)]
pub struct radiopack_products {
    pub axis: usize,
    pub count: usize,
    pub input_a: *const i64,
    pub input_b: *const i64,
    pub covariance: *const c_char,
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn radiopack_round_visibilities(
    data: *mut c_void,
    size: usize,
    layout: *const radiopack_layout,
    products: *const radiopack_products,
    samples: *const radiopack_broadcast,
    fraction: f64,
    unknown: *mut usize,
) -> c_int {
    // SAFETY: the pointers are as the header describes.
    unsafe {
        round_with(data, size, layout, unknown, |values| {
            let &radiopack_products { axis, count, input_a, input_b, covariance } =
                products.as_ref().ok_or_else(|| null("products"))?;
            let inputs = [slice("input_a", input_a, count)?, slice("input_b", input_b, count)?];
            let covariance = text("covariance", covariance)?.map_or(Ok(Covariance::Diagonal), str::parse)?;
            round::visibilities(values, axis, inputs, covariance, &broadcast("samples", samples)?, fraction)
        })
    }
}
