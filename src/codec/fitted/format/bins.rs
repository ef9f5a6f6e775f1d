//! A word as a symbol and raw bits, with no rounding error.
//!
//! The symbol says how many bins the word lies from its guess, and the raw bits where it is in its bin.
//! Bins are about a third of the residuals' scale, so those bits are as good as random.

use super::numbers::{infinity, mantissa_bits};
use super::symbols::{ESCAPE, FILL, Fields};
use crate::simd::sixteen::{Register, Vector};

/// The finest and the coarsest bin.
///
/// An integer's bin `k` is `2^k` wide. A float's is as wide as the spacing of floats whose biased exponent is `k`.
pub(crate) const fn bin_range(bits: i64, is_float: bool) -> [i64; 2] {
    match (is_float, bits) {
        (false, _) => [0, bits - 1],
        (true, 32) => [1, 254 + 23],
        (true, _) => [1, 2046 + 52],
    }
}

/// How far a level or a grid can move from one run to the next.
pub(crate) const LARGEST_CHANGE: i64 = 62;

/// The bins of one position.
#[derive(Clone, Copy)]
pub(crate) struct Bins<W: Register, const FLOAT: bool> {
    bin: Vector<W>,
    grid: Vector<W>,
    /// If not, `grid` is the finest, and the steps that it needs are skipped.
    gridded: bool,
}

/// What is stored for one vector of words.
pub(crate) struct Code<W: Register> {
    pub symbol: Vector<W::Narrow>,
    /// At the top of each lane.
    pub raw: Vector<W>,
    pub raw_bits: Vector<W>,
}

impl<W: Register> Code<W> {
    /// A change of level or grid.
    #[inline(always)]
    pub fn of_change(change: Vector<W::Narrow>) -> Self {
        let sign = change.negative();
        Self { symbol: ((change ^ sign) << 1) - sign, raw: Vector::splat(0), raw_bits: Vector::splat(0) }
    }

    /// The same, with the lanes of `mask` marked as fills.
    #[inline(always)]
    pub fn with_fills(self, mask: Vector<W::Narrow>) -> Self {
        let wide = Vector::widened(mask);
        Self {
            symbol: mask.select(Vector::splat(FILL), self.symbol),
            raw: self.raw.unless(wide),
            raw_bits: self.raw_bits.unless(wide),
        }
    }
}

impl<W: Register, const FLOAT: bool> Bins<W, FLOAT> {
    const MANTISSA: i64 = mantissa_bits(W::BITS);

    /// Both must be in [`bin_range`], and `bin` no finer than `grid`.
    #[inline(always)]
    pub fn new(bin: Vector<W::Narrow>, grid: Vector<W::Narrow>, gridded: bool) -> Self {
        Self { bin: Vector::widened(bin), grid: Vector::widened(grid), gridded }
    }

    /// A float's signed bin, its significand, and how many low bits of that lie inside the bin.
    ///
    /// Floats that are further apart than a bin is wide have one bin each, infinities and NaN included.
    #[inline(always)]
    fn locate(self, float: Vector<W>) -> [Vector<W>; 3] {
        // Worked out in place, with the steps that need only the bin apart: a decoder waits for this at every position.
        let (one, field) = (1 << Self::MANTISSA, infinity(W::BITS));
        let highest = self.bin.min(Vector::splat(field >> Self::MANTISSA)) << Self::MANTISSA;
        let exponent = (float & field).max(Vector::splat(one)).min(highest);
        let (significand, inside) =
            (float.float_abs() + one - exponent, self.bin - (exponent >> Self::MANTISSA));
        [(significand >> inside) ^ float.negative(), significand, inside]
    }

    /// The integer on the grid that is nearest to `guess`.
    #[inline(always)]
    fn on_grid(self, guess: Vector<W>) -> Vector<W> {
        let step = Vector::splat(1) << self.grid;
        (guess + (step >> 1)) & (Vector::splat(0) - step)
    }

    /// A float `guess` must be finite.
    #[inline(always)]
    pub fn encode(self, word: Vector<W>, guess: Vector<W>) -> Code<W> {
        let (zero, all, above_grid) = (Vector::splat(0), Vector::splat(W::BITS), self.bin - self.grid);
        let (sign, size, place, place_bits, is_too_small);
        if FLOAT {
            let [index, significand, inside] = self.locate(word);
            let offset = index - self.locate(guess)[0];
            sign = offset.negative();
            (size, place, place_bits) =
                (offset ^ sign, significand << (all - inside), inside.min(above_grid));
            is_too_small = all.less(inside).unless(significand.equal(zero));
        } else {
            let residual = word - if self.gridded { self.on_grid(guess) } else { guess };
            sign = residual.negative();
            let steps = (residual ^ sign) >> self.grid;
            (size, place, place_bits, is_too_small) =
                (steps >> above_grid, steps << (all - above_grid), above_grid, zero);
        }
        // Beyond 7, four symbols share each octave, and raw bits give the rest.
        let extra = (Vector::splat(W::BITS - 3) - size.leading_zeros()).max(zero);
        let symbol = (((size >> extra) + (extra << 2)) << 1) - sign;
        let raw_bits = extra + place_bits;
        let escapes = is_too_small | all.less(raw_bits) | Vector::splat(FILL - 1).less(symbol);
        Code {
            symbol: escapes.select(Vector::splat(ESCAPE), symbol).narrowed(),
            raw: escapes.select(word, size << (all - extra) | place >> extra),
            raw_bits: escapes.select(all, raw_bits),
        }
    }

    /// The words, given the next raw bits, and how many of those they used. Fills are left to the caller.
    ///
    /// A float `guess` that is not finite counts as zero.
    #[inline(always)]
    pub fn decode(
        self,
        symbol: Fields<W::Narrow>,
        raw: Vector<W>,
        guess: Vector<W>,
    ) -> (Vector<W>, Vector<W>) {
        let (zero, all) = (Vector::splat(0), Vector::splat(W::BITS));
        let (head, extra, sign) = (
            Vector::<W>::widened(symbol.head()),
            Vector::widened(symbol.extra_bits()),
            Vector::widened(symbol.sign()),
        );
        let (word, used) = if FLOAT {
            let offset = (head << extra | raw >> (all - extra)) ^ sign;
            let signed =
                (self.locate(guess)[0] & guess.float_abs().less(Vector::splat(infinity(W::BITS)))) + offset;
            let index = signed ^ signed.negative();
            // The raw bits go on where the index ends, until the significand is whole. So the two bins at zero,
            // which span many exponents, name theirs by a run of zeros.
            let (mut place, mut most_bits) = (raw << extra, all);
            let mut place_zeros = place.leading_zeros();
            if self.gridded {
                most_bits = self.bin - self.grid;
                place = place & (Vector::splat(-1) >> most_bits ^ -1);
                place_zeros = place.equal(zero).select(Vector::splat(W::BITS << 7), place_zeros);
            }
            let zeros = (index.leading_zeros() + (Self::MANTISSA + 1 - W::BITS)).max(zero);
            let inside = index
                .equal(zero)
                .select((place_zeros + (Self::MANTISSA + 1)).min(self.bin - 1), zeros.min(self.bin - 1));
            let size =
                (index << inside | place >> (all - inside)) + ((self.bin - 1 - inside) << Self::MANTISSA);
            (
                size | signed & (1 << (W::BITS - 1)),
                extra + if self.gridded { inside.min(most_bits) } else { inside },
            )
        } else if self.gridded {
            let used = extra + self.bin - self.grid;
            (self.on_grid(guess) + (((head << used | raw >> (all - used)) ^ sign) << self.grid), used)
        } else {
            let used = extra + self.bin;
            (guess + ((head << used | raw >> (all - used)) ^ sign), used)
        };
        let escapes = Vector::widened(symbol.is_special());
        (escapes.select(raw, word), escapes.select(all, used.min(all)))
    }
}
