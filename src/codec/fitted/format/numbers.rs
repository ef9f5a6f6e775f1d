//! What a chunk's numbers really are, and the words of 32 or 64 bits that hold them while they are coded.

use super::Revision;
use super::elements::Elements;
use super::planes::{self, Axis};
use crate::simd::{Level, vectorized};
use crate::stage::bits::{BitReader, BitWriter, OUT_OF_RANGE};
use crate::stage::floats::{mantissa_bits, nearest_i32};
use crate::{Element, Layout, Result, Scalar};

/// The type of a word.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Word {
    I32,
    I64,
    F32,
    F64,
}

impl Word {
    pub fn size(self) -> usize {
        if matches!(self, Self::I32 | Self::F32) { 4 } else { 8 }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The bits of a float's fraction.
    pub fn mantissa_bits(self) -> u32 {
        mantissa_bits(8 * self.size() as i64) as u32
    }

    pub fn minus_zero(self) -> u64 {
        1 << (8 * self.size() - 1)
    }

    /// The integers of the same size.
    pub fn integer(self) -> Self {
        if self.size() == 4 { Self::I32 } else { Self::I64 }
    }

    pub fn value(self, bits: u64) -> f64 {
        match self {
            Self::I32 => (bits as i32).into(),
            Self::I64 => bits as i64 as f64,
            Self::F32 => f32::from_bits(bits as u32).into(),
            Self::F64 => f64::from_bits(bits),
        }
    }
}

/// The float64 with the value of this float32, or the payload of this NaN.
#[inline(always)]
pub(crate) fn widen(bits: u32) -> u64 {
    // The conversion keeps a NaN's sign and payload on most CPUs, but not on all, and it sets the quiet bit.
    let nan = (bits as i32 as i64 as u64) << 29 | 0x7ff << 52;
    if bits << 1 > 0xff << 24 { nan } else { f64::from(f32::from_bits(bits)).to_bits() }
}

/// The inverse of [`widen`], where there is one.
#[inline(always)]
pub(crate) fn narrow(bits: u64) -> u32 {
    let nan = (bits >> 32) as u32 & 1 << 31 | 0xff << 23 | (bits >> 29) as u32 & 0x7f_ffff;
    if f64::from_bits(bits).is_nan() { nan } else { (f64::from_bits(bits) as f32).to_bits() }
}

/// The multiple that stands for the fill word.
pub(crate) const FILL_MULTIPLE: i32 = i32::MIN;

#[derive(Clone, Copy)]
pub(crate) struct Numbers {
    pub elements: Elements,
    /// Whether they are float64 that all hold a float32.
    pub narrowed: bool,
    /// A word that marks missing data. It costs next to nothing, and is not used to predict.
    pub fill: Option<u64>,
    /// A float64, or an integer for integer words. With one, each word is a multiple of it plus an adjustment.
    pub multiplier: Option<u64>,
    /// Whether the signs of zeros are stored apart. Only for floats.
    pub signed_zeros: bool,
    /// Whether adjustments are about equal as absolute errors, and so count fewer spacings where multiples are large.
    pub absolute_errors: bool,
}

impl Numbers {
    /// The numbers as their type says. Complex ones are paired if `paired` is set.
    pub fn plain(layout: &Layout, paired: bool) -> Self {
        let scalar = layout.element().scalar().expect("opaque elements do not suit this codec");
        let parts = if paired && matches!(layout.paired().element(), Element::Complex(_)) { 2 } else { 1 };
        Self {
            elements: Elements { scalar, parts },
            narrowed: false,
            fill: None,
            multiplier: None,
            signed_zeros: false,
            absolute_errors: false,
        }
    }

    /// The axes of the elements. Real and imaginary parts that are not paired make one more.
    pub fn axes(&self, layout: &Layout) -> Vec<Axis> {
        let layout = layout.paired();
        let mut shape = layout.shape().to_vec();
        if self.elements.size() < layout.element().size() {
            shape.push(2);
        }
        planes::axes(&shape, self.elements.size())
    }

    pub fn word(&self) -> Word {
        match self.elements.scalar {
            Scalar::F64 if !self.narrowed => Word::F64,
            Scalar::F64 | Scalar::F32 => Word::F32,
            Scalar::U64 | Scalar::I64 => Word::I64,
            _ => Word::I32,
        }
    }

    /// The type and the fill of the words in the main layer.
    pub fn main_layer(&self) -> (Word, Option<u64>) {
        match self.multiplier {
            None => (self.word(), self.fill),
            Some(_) => (Word::I32, self.fill.map(|_| FILL_MULTIPLE as u32 as u64)),
        }
    }

    /// The word of the number at `offset`, as the layers see it.
    pub fn word_at(&self, data: &[u8], offset: usize) -> u64 {
        let bits = Elements { parts: 1, ..self.elements }.read(data, offset) as u64;
        let word = match self.elements.scalar {
            Scalar::I8 => (bits as i8 as u32).into(),
            Scalar::I16 => (bits as i16 as u32).into(),
            Scalar::F64 if self.narrowed => narrow(bits).into(),
            _ => bits,
        };
        if self.signed_zeros && word == self.word().minus_zero() { 0 } else { word }
    }

    pub fn write(&self, out: &mut BitWriter) {
        out.flag(self.elements.parts == 2);
        out.flag(self.narrowed);
        out.flag(self.fill.is_some());
        if let Some(fill) = self.fill {
            out.optional(Some(fill).filter(|&fill| fill != 0), 8 * self.word().size() as u32);
        }
        out.optional(self.multiplier, 64);
        out.flag(self.signed_zeros);
        out.flag(self.absolute_errors);
    }

    pub fn read(input: &mut BitReader, layout: &Layout, revision: Revision) -> Result<Self> {
        let paired = input.flag()?;
        let mut numbers = Self { narrowed: input.flag()?, ..Self::plain(layout, paired) };
        if input.flag()? {
            numbers.fill = Some(input.optional(8 * numbers.word().size() as u32)?.unwrap_or(0));
        }
        numbers.multiplier = input.optional(64)?;
        if revision == Revision::Second {
            (numbers.signed_zeros, numbers.absolute_errors) = (input.flag()?, input.flag()?);
        }
        let is_finite = !numbers.word().is_float()
            || numbers.multiplier.is_none_or(|bits| f64::from_bits(bits).is_finite());
        if paired != (numbers.elements.parts == 2)
            || (numbers.narrowed && numbers.elements.scalar != Scalar::F64)
            || !is_finite
            || (numbers.signed_zeros && !numbers.word().is_float())
        {
            return Err(OUT_OF_RANGE);
        }
        Ok(numbers)
    }
}

/// Evaluates `$body` with `$bits` as the word's unsigned type, and closures between a word and its multiple.
macro_rules! with_multiplier {
    ($numbers:expr, $bits:ident, $product:pat, $quotient:pat => $body:expr) => {{
        let whole = $numbers.multiplier.expect("called only with a multiplier");
        let real = f64::from_bits(whole);
        let inverse = 1.0 / if $numbers.word().is_float() { real } else { whole as f64 };

        let nearest = move |value: f64| if (value * inverse).abs() < f64::from(i32::MAX) { nearest_i32(value * inverse) } else { 0 };
        match $numbers.word() {
            Word::I32 => with_multiplier!(@ u32, $bits, $product = |n: i32| (n as u32).wrapping_mul(whole as u32), $quotient = |word: u32| nearest((word as i32).into()), $body),
            Word::I64 => with_multiplier!(@ u64, $bits, $product = |n: i32| (n as u64).wrapping_mul(whole), $quotient = |word: u64| nearest(word as i64 as f64), $body),
            Word::F32 => with_multiplier!(@ u32, $bits, $product = |n: i32| ((f64::from(n) * real) as f32).to_bits(), $quotient = |word: u32| nearest(f32::from_bits(word).into()), $body),
            Word::F64 => with_multiplier!(@ u64, $bits, $product = |n: i32| (f64::from(n) * real).to_bits(), $quotient = |word: u64| nearest(f64::from_bits(word)), $body),
        }
    }};
    (@ $type:ty, $bits:ident, $product:pat = $to_word:expr, $quotient:pat = $to_multiple:expr, $body:expr) => {{
        type $bits = $type;
        let ($product, $quotient) = ($to_word, $to_multiple);
        $body
    }};
}

#[allow(clippy::unnecessary_cast)]
impl Numbers {
    /// Writes each word's nearest multiple, and leaves its adjustment in its place. Returns whether any is not zero.
    pub fn split(&self, level: Level, words: &mut [u8], multiples: &mut [u8]) -> bool {
        let (multiples, has_fill): (&mut [i32], _) =
            (bytemuck::cast_slice_mut(multiples), self.fill.is_some());
        vectorized!(level, _ => with_multiplier!(self, Bits, product, quotient => {
            let (fill, mut all) = (self.fill.unwrap_or(0) as Bits, 0);
            for (word, multiple) in bytemuck::cast_slice_mut::<_, Bits>(words).iter_mut().zip(multiples) {
                let (is_fill, nearest) = (has_fill & (*word == fill), quotient(*word));
                (*multiple, *word) = if is_fill { (FILL_MULTIPLE, 0) } else { (nearest, word.wrapping_sub(product(nearest))) };
                all |= *word;
            }
            all != 0
        }))
    }

    /// The inverse of [`Self::split`]. Unless `adjusted`, it ignores what `words` holds.
    pub fn join(&self, level: Level, multiples: &[u8], adjusted: bool, words: &mut [u8]) {
        let (multiples, has_fill): (&[i32], _) = (bytemuck::cast_slice(multiples), self.fill.is_some());
        vectorized!(level, _ => with_multiplier!(self, Bits, product, _ => {
            let (fill, kept) = (self.fill.unwrap_or(0) as Bits, Bits::from(adjusted).wrapping_neg());
            for (word, &multiple) in bytemuck::cast_slice_mut::<_, Bits>(words).iter_mut().zip(multiples) {
                let nearest = if has_fill & (multiple == FILL_MULTIPLE) { fill } else { product(multiple) };
                *word = nearest.wrapping_add(*word & kept);
            }
        }));
    }
}
