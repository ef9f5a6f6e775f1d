//! Chunks from and to slices of Rust's own number types.

use crate::machine::Machine;
use crate::{ByteOrder, Element, Error, Layout, Options, Result, Scalar, chunk, describe};

/// A type that a chunk can hold: an integer of 8 to 64 bits, `f32`, `f64`, or with the feature
/// `num-complex` a `Complex` of one of those.
pub trait Value: sealed::Plain {
    /// How a [`Layout`] names it.
    const ELEMENT: Element;
}

mod sealed {
    pub trait Plain: bytemuck::Pod {}
}

macro_rules! values {
    ($($number:ty => $scalar:ident),*) => {$(
        impl sealed::Plain for $number {}
        impl Value for $number {
            const ELEMENT: Element = Element::Real(Scalar::$scalar);
        }
        #[cfg(feature = "num-complex")]
        impl sealed::Plain for num_complex::Complex<$number> {}
        #[cfg(feature = "num-complex")]
        impl Value for num_complex::Complex<$number> {
            const ELEMENT: Element = Element::Complex(Scalar::$scalar);
        }
    )*};
}

values!(u8 => U8, i8 => I8, u16 => U16, i16 => I16, u32 => U32, i32 => I32, u64 => U64, i64 => I64);
values!(f32 => F32, f64 => F64);

/// Packs `values`, an array of this `shape` in C order, into one chunk. Only wrong arguments can fail.
///
/// ```
/// # #[cfg(feature = "num-complex")] {
/// use num_complex::Complex32;
/// use radiopack::{Options, Preset};
///
/// let vis: Vec<_> = (0..4096).map(|i| Complex32::new(i as f32, 0.5)).collect();
/// let packed = radiopack::encode_slice(&vis, &[64, 64], &Options::default().with_preset(Preset::Max))?;
/// assert_eq!(radiopack::decode_vec::<Complex32>(&packed, 1 << 20)?, vis);
/// # }
/// # Ok::<(), radiopack::Error>(())
/// ```
pub fn encode_slice<T: Value>(values: &[T], shape: &[usize], options: &Options) -> Result<Vec<u8>> {
    let layout = Layout::new(T::ELEMENT, shape)?;
    if values.len() != layout.elements() {
        let (have, need) = (values.len(), layout.elements());
        return Err(Error::Argument(format!("there are {have} values, but shape {shape:?} needs {need}")));
    }
    chunk::encode(bytemuck::cast_slice(values), &layout, options)
}

/// Unpacks a chunk of `T`, whichever its byte order. [`describe`] gives its shape.
///
/// A chunk of another type is refused, and so is one that would decode to more than `max_bytes`.
///
/// ```
/// let packed = radiopack::encode_slice(&[1i16, 2, 3, 4, 5, 6], &[2, 3], &Default::default())?;
/// assert_eq!(radiopack::decode_vec::<i16>(&packed, 12)?, [1, 2, 3, 4, 5, 6]);
/// assert!(radiopack::decode_vec::<u16>(&packed, 12).is_err());
/// # Ok::<(), radiopack::Error>(())
/// ```
pub fn decode_vec<T: Value>(packed: &[u8], max_bytes: usize) -> Result<Vec<T>> {
    let frame = chunk::open(packed, max_bytes)?;
    check_type::<T>(&frame.layout)?;
    let mut values = bytemuck::zeroed_vec(frame.layout.elements());
    chunk::decode_frame(Machine::new(0), &frame, bytemuck::cast_slice_mut(&mut values))?;
    make_native(&frame.layout, &mut values);
    Ok(values)
}

/// Like [`decode_vec`], into a slice of the chunk's length. `threads` is as in [`Options`].
///
/// ```
/// let packed = radiopack::encode_slice(&[0.5f32; 100], &[100], &Default::default())?;
/// let mut values = [0.0f32; 100];
/// radiopack::decode_slice(&packed, &mut values, 1)?;
/// assert_eq!(values, [0.5; 100]);
/// # Ok::<(), radiopack::Error>(())
/// ```
pub fn decode_slice<T: Value>(packed: &[u8], out: &mut [T], threads: usize) -> Result<()> {
    let layout = describe(packed)?.layout;
    // A damaged type code is to be called damage.
    check_type::<T>(&layout).or_else(|error| chunk::open(packed, usize::MAX).and(Err(error)))?;
    chunk::decode_into(packed, bytemuck::cast_slice_mut(out), threads)?;
    make_native(&layout, out);
    Ok(())
}

fn check_type<T: Value>(layout: &Layout) -> Result<()> {
    if layout.element() == T::ELEMENT {
        return Ok(());
    }
    Err(Error::Argument(format!("the chunk holds {:?}, not {:?}", layout.element(), T::ELEMENT)))
}

fn make_native<T: Value>(layout: &Layout, values: &mut [T]) {
    if layout.order() == ByteOrder::Big {
        chunk::swap_bytes(Machine::new(1), layout, bytemuck::cast_slice_mut(values));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn big_endian_chunks_give_native_numbers() {
        let values: Vec<i32> = (0..600).map(|i| i * i - 999).collect();
        let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_be_bytes()).collect();
        let layout = Layout::new(i32::ELEMENT, &[20, 30]).unwrap().with_order(ByteOrder::Big);
        let packed = chunk::encode(&bytes, &layout, &Options::default()).unwrap();
        assert_eq!(decode_vec::<i32>(&packed, 2400).unwrap(), values);
        let mut out = vec![0; 600];
        decode_slice(&packed, &mut out, 1).unwrap();
        assert_eq!(out, values);
    }

    #[test]
    fn refusals_name_their_cause() {
        let (options, text) = (Options::default(), |error: Error| error.to_string());
        assert!(text(encode_slice(&[0f32; 5], &[2, 3], &options).unwrap_err()).contains("5 values"));
        let mut packed = encode_slice(&[0f32; 6], &[2, 3], &options).unwrap();
        assert!(text(decode_vec::<u32>(&packed, 24).unwrap_err()).contains("Real(F32), not Real(U32)"));
        assert_eq!(decode_vec::<f32>(&packed, 23), Err(Error::TooLarge { bytes: 24, limit: 23 }));
        packed[13] ^= 1;
        assert!(matches!(decode_slice(&packed, &mut [0f32; 6], 1), Err(Error::Corrupt(_))));
        let empty = encode_slice::<f64>(&[], &[3, 0], &options).unwrap();
        assert_eq!(decode_vec::<f64>(&empty, 0).unwrap(), []);
    }
}
