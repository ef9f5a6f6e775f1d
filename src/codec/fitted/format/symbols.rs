//! The symbols, and the contexts that they are coded in.

use crate::simd::Register;
use crate::simd::sixteen::Vector;

pub(crate) const SYMBOLS: usize = 128;
/// The fill word. The symbols below it are twice a size, plus 1 if the offset is negative.
pub(crate) const FILL: i64 = 126;
/// The word follows whole in the raw bits.
pub(crate) const ESCAPE: i64 = 127;

pub(crate) const CONTEXTS: usize = 16;
/// Context 0 always gives [`FILL`], at no cost. Idle lanes use it.
pub(crate) const LEVEL_CONTEXT: i64 = 1;
pub(crate) const GRID_CONTEXT: i64 = 2;
pub(crate) const FIRST_FILL_CONTEXT: i64 = 3;
pub(crate) const FIRST_SCALE_CONTEXT: i64 = 6;

/// Decoded symbols, already taken apart: the top 4 bits and the low 4 bits of each lane. The rest is not theirs.
#[derive(Clone, Copy)]
pub(crate) struct Fields<N: Register>(pub Vector<N>);

impl<N: Register> Fields<N> {
    pub const BITS: i64 = 0xf000_000f;
    /// The extra bits of a fill or an escape.
    pub const SPECIAL: i64 = 15;

    /// The top bits of the size.
    #[inline(always)]
    pub fn head(self) -> Vector<N> {
        self.0 & 7
    }

    /// How many raw bits follow those.
    #[inline(always)]
    pub fn extra_bits(self) -> Vector<N> {
        self.0 >> 28
    }

    /// A mask.
    #[inline(always)]
    pub fn sign(self) -> Vector<N> {
        (self.0 << 28).negative()
    }

    /// The mask of fills and escapes.
    #[inline(always)]
    pub fn is_special(self) -> Vector<N> {
        self.extra_bits().equal(Vector::splat(Self::SPECIAL))
    }

    #[inline(always)]
    pub fn is_fill(self) -> Vector<N> {
        (self.0 & Self::BITS).equal(Vector::splat(Self::SPECIAL << 28))
    }
}

pub(crate) fn fields_of(symbol: usize) -> u32 {
    let (size, sign) = (symbol as u32 >> 1, symbol as u32 & 1);
    let extra = (size >> 2).max(1) - 1;
    sign << 3 | if symbol >= FILL as usize { 15 << 28 } else { extra << 28 | (size - 4 * extra) }
}
