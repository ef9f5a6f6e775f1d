//! Floats that are all whole multiples of one power of two, as 32-bit integers.
//!
//! Rounded data and correlator counts are like that. As floats, their values near zero span many exponents.

use crate::simd::{Level, vectorized};
use crate::stage::buffer::Buffer;
use crate::stage::floats::{mantissa_bits, nearest_i32, power_of_two};
use crate::stage::sample;
use crate::{Error, Result, Scalar};

/// The exponent of the grid's spacing.
#[derive(Clone, Copy)]
pub(super) struct Step(i32);

/// Every multiple of these by a 32-bit integer is a normal `f32`.
const EXPONENTS: std::ops::RangeInclusive<i32> = -126..=96;
const NEGATIVE_ZERO: i32 = i32::MIN;
/// The largest value comes to under 2^29, so that differences keep clear of the bit that marks -0.
const MAGNITUDE_BITS: i32 = 29;
const PIECE: usize = 512;

impl Step {
    pub fn to_byte(self) -> u8 {
        (self.0 + 127) as u8
    }

    pub fn from_byte(byte: u8, scalar: Scalar) -> Result<Option<Self>> {
        match (i32::from(byte) - 127, scalar) {
            _ if byte == 0 => Ok(None),
            (exponent, Scalar::F32 | Scalar::F64) if EXPONENTS.contains(&exponent) => {
                Ok(Some(Self(exponent)))
            }
            _ => Err(Error::Corrupt("its grid is impossible")),
        }
    }
}

trait Float: bytemuck::Pod {
    const SIZE: usize = size_of::<Self>();
    const MANTISSA_BITS: u32 = mantissa_bits(8 * Self::SIZE as i64) as u32;
    const BIAS: i32;

    /// The bits without the sign.
    fn magnitude(bytes: &[u8]) -> u64;
    /// The whole number of steps, and whether it gives these bytes back.
    fn to_whole(bytes: &[u8], step: Step) -> (i32, bool);
    fn from_whole(whole: i32, step: Step) -> Self;
}

macro_rules! floats {
    ($($float:ident $bits:ident),*) => {$(
        impl Float for $float {
            const BIAS: i32 = $float::MAX_EXP - 1;

            #[inline(always)]
            fn magnitude(bytes: &[u8]) -> u64 {
                (bytemuck::pod_read_unaligned::<$bits>(bytes) & ($bits::MAX >> 1)).into()
            }

            #[inline(always)]
            fn to_whole(bytes: &[u8], step: Step) -> (i32, bool) {
                let value: Self = bytemuck::pod_read_unaligned(bytes);
                let whole = nearest_i32(f64::from(value) * power_of_two(-step.0));
                let whole = if value.to_bits() == (-0.0 as Self).to_bits() { NEGATIVE_ZERO } else { whole };
                (whole, Self::from_whole(whole, step).to_bits() == value.to_bits())
            }

            #[inline(always)]
            fn from_whole(whole: i32, step: Step) -> Self {
                if whole == NEGATIVE_ZERO { -0.0 } else { whole as Self * power_of_two(step.0) as Self }
            }
        }
    )*};
}
floats!(f32 u32, f64 u64);

/// The step and the integers, if the floats in `data` lie on a grid.
pub(super) fn to_whole_numbers(level: Level, scalar: Scalar, data: &[u8]) -> Option<(Step, Buffer)> {
    vectorized!(level, _ => match scalar {
        Scalar::F32 => convert::<f32>(data),
        _ => convert::<f64>(data),
    })
}

/// Whether `data` holds floats that are worth trying.
pub(super) fn is_likely(scalar: Scalar, data: &[u8]) -> bool {
    match scalar {
        Scalar::F32 => looks_gridded::<f32>(data),
        Scalar::F64 => looks_gridded::<f64>(data),
        _ => false,
    }
}

/// Whether a sample spans few enough bits, and its smallest values leave low bits unused.
fn looks_gridded<F: Float>(data: &[u8]) -> bool {
    let (mut smallest, mut largest, mut finest) = (i32::MAX, i32::MIN, i32::MAX);
    for index in sample::spread(data.len() / F::SIZE, 48) {
        let magnitude = F::magnitude(&data[index * F::SIZE..][..F::SIZE]);
        if magnitude != 0 {
            let exponent = (magnitude >> F::MANTISSA_BITS) as i32;
            let used_bits = F::MANTISSA_BITS.saturating_sub(magnitude.trailing_zeros());
            (smallest, largest) = (smallest.min(exponent), largest.max(exponent));
            finest = finest.min(exponent - used_bits as i32);
            if largest - finest >= MAGNITUDE_BITS {
                return false;
            }
        }
    }
    smallest <= largest && smallest - finest < F::MANTISSA_BITS as i32 - 5
}

#[inline(always)]
fn convert<F: Float>(data: &[u8]) -> Option<(Step, Buffer)> {
    let mut largest = 0;
    for bytes in data.chunks_exact(F::SIZE) {
        largest = largest.max((F::magnitude(bytes) >> F::MANTISSA_BITS) as i32);
    }
    let step =
        Some(Step(largest - F::BIAS + 1 - MAGNITUDE_BITS)).filter(|step| EXPONENTS.contains(&step.0))?;
    let mut whole = Buffer::new(data.len() / F::SIZE * 4);
    let pieces = bytemuck::cast_slice_mut::<_, i32>(&mut whole).chunks_mut(PIECE);
    for (piece, floats) in pieces.zip(data.chunks(PIECE * F::SIZE)) {
        let mut all_exact = true;
        for (number, bytes) in piece.iter_mut().zip(floats.chunks_exact(F::SIZE)) {
            let exact;
            (*number, exact) = F::to_whole(bytes, step);
            all_exact &= exact;
        }
        if !all_exact {
            return None;
        }
    }
    Some((step, whole))
}

/// Fills `data` with floats, from the integers that end it.
pub(super) fn from_whole_numbers(level: Level, scalar: Scalar, step: Step, data: &mut [u8]) {
    vectorized!(level, _ => match scalar {
        Scalar::F32 => restore_in_place(step, data),
        _ => restore_wider(step, data),
    });
}

#[inline(always)]
fn restore_in_place(step: Step, data: &mut [u8]) {
    for number in data.as_chunks_mut().0 {
        *number = f32::from_whole(i32::from_le_bytes(*number), step).to_le_bytes();
    }
}

#[inline(always)]
fn restore_wider(step: Step, data: &mut [u8]) {
    let (count, mut piece) = (data.len() / 8, [0; PIECE]);
    for first in (0..count).step_by(PIECE) {
        let length = PIECE.min(count - first);
        bytemuck::cast_slice_mut(&mut piece[..length])
            .copy_from_slice(&data[4 * (count + first)..][..4 * length]);
        for (number, &whole) in data[8 * first..].as_chunks_mut().0.iter_mut().zip(&piece[..length]) {
            *number = f64::from_whole(whole, step).to_le_bytes();
        }
    }
}
