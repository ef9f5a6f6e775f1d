//! Between named settings and filter values, and the chunks that those values ask for.

use std::ffi::{c_char, c_int, c_uint, c_void};

use radiopack::{Codec, Error, Result};

use super::chunk::radiopack_options;
use super::names::c_name;
use super::{guard, null, put, slice, slice_mut, text};
use crate::filter::{Chunk, Input, Lossy, Plan, Settings, USER_VALUES};

#[repr(C)]
pub struct radiopack_filter {
    pub options: radiopack_options,
    pub fraction: f64,
    pub samples: f64,
    pub noise: *const c_char,
    pub product_axis: usize,
}

impl radiopack_filter {
    /// # Safety
    /// Each pointer in it is null or a C string.
    unsafe fn parse(&self) -> Result<Settings> {
        // SAFETY: the caller's promise.
        let (options, noise) = unsafe { (self.options.parse()?, text("noise", self.noise)?) };
        let product_axis = match noise {
            None | Some("power") => None,
            Some("products") => Some(self.product_axis),
            Some(name) => {
                return Err(Error::Argument(format!("unknown noise {name:?}; choose from power, products")));
            }
        };
        let &Self { fraction, samples, .. } = self;
        let lossy = (fraction != 0.0).then_some(Lossy::Fraction { fraction, samples, product_axis });
        Ok(Settings { options, lossy })
    }

    /// The settings, and the tolerance, for which the released struct has no room. It is 0 for none.
    fn with_tolerance(Settings { options, lossy }: Settings) -> (Self, f64) {
        let (fraction, samples, tolerance) = match lossy {
            None => (0.0, 0.0, 0.0),
            Some(Lossy::Fraction { fraction, samples, .. }) => (fraction, samples, 0.0),
            Some(Lossy::Tolerance(tolerance)) => (0.0, 0.0, tolerance),
        };
        let product_axis = lossy.and_then(Lossy::product_axis);
        let options = radiopack_options {
            preset: c_name(Some(options.preset.name())),
            codec: c_name(options.codec.map(Codec::name)),
            predictor: c_name(options.predictor.as_deref()),
        };
        let noise = if product_axis.is_some() { c"products" } else { c"power" }.as_ptr();
        (Self { options, fraction, samples, noise, product_axis: product_axis.unwrap_or(0) }, tolerance)
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn radiopack_filter_values(
    filter: *const radiopack_filter,
    values: *mut c_uint,
) -> c_int {
    // SAFETY: the pointers are as the header describes.
    guard(|| unsafe {
        let settings = filter.as_ref().ok_or_else(|| null("filter"))?.parse()?;
        slice_mut("values", values, USER_VALUES)?.copy_from_slice(&settings.values()?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn radiopack_tolerance_filter_values(
    filter: *const radiopack_filter,
    tolerance: f64,
    values: *mut c_uint,
) -> c_int {
    // SAFETY: the pointers are as the header describes.
    guard(|| unsafe {
        let filter = filter.as_ref().ok_or_else(|| null("filter"))?;
        if filter.fraction != 0.0 {
            return Err(Error::Argument("give a tolerance or a fraction, and not both".into()));
        }
        let settings = Settings { lossy: Some(Lossy::Tolerance(tolerance)), ..filter.parse()? };
        slice_mut("values", values, USER_VALUES)?.copy_from_slice(&settings.values()?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn radiopack_filter_from_values(
    values: *const c_uint,
    count: usize,
    filter: *mut radiopack_filter,
) -> c_int {
    // SAFETY: the pointers are as the header describes.
    guard(|| unsafe {
        match radiopack_filter::with_tolerance(Settings::parse(slice("values", values, count)?)?) {
            (found, 0.0) => put("filter", filter, found),
            // The caller would take the dataset for lossless.
            _ => Err(Error::Argument(
                "these values have a tolerance: use radiopack_tolerance_filter_from_values".into(),
            )),
        }
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn radiopack_tolerance_filter_from_values(
    values: *const c_uint,
    count: usize,
    filter: *mut radiopack_filter,
    tolerance: *mut f64,
) -> c_int {
    // SAFETY: the pointers are as the header describes.
    guard(|| unsafe {
        let found = radiopack_filter::with_tolerance(Settings::parse(slice("values", values, count)?)?);
        put("filter", filter, found.0)?;
        put("tolerance", tolerance, found.1)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn radiopack_filter_encode(
    values: *const c_uint,
    count: usize,
    data: *const c_void,
    size: usize,
    threads: usize,
    out: *mut c_void,
    capacity: usize,
    written: *mut usize,
) -> c_int {
    // SAFETY: the pointers are as the header describes.
    guard(|| unsafe {
        let (values, data) = (slice("values", values, count)?, slice("data", data.cast(), size)?);
        put("written", written, encode(values, data, threads, slice_mut("out", out.cast(), capacity)?)?)
    })
}

/// The filter must make the best of wrong values, since it has nobody to tell. Here they are an error.
fn encode(values: &[u32], data: &[u8], threads: usize, out: &mut [u8]) -> Result<usize> {
    Settings::parse(values)?;
    if !Chunk::parse(values).is_some_and(|c| c.input == Input::Plain && c.layout.bytes() == data.len()) {
        return Err(Error::Argument(format!(
            "values are not those of a dataset with radiopack first and chunks of {} bytes",
            data.len()
        )));
    }
    let Plan { layout, mut options, rounding } = Plan::new(values, data.len(), true)?;
    options.threads = threads;
    let Some(rounding) = rounding else { return radiopack::encode_into(data, &layout, &options, out) };
    let mut rounded = data.to_vec();
    rounding.apply(&mut rounded, &layout)?;
    radiopack::encode_into(&rounded, &layout, &options, out)
}
