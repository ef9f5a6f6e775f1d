//! A word as a symbol and raw bits, with no rounding error.
//!
//! The symbol says how many bins the word lies from its guess, and the raw bits where it is in its bin.
//! Bins are about a third of the residuals' scale, so those bits are as good as random.

use super::scales::Scale;
use super::symbols::{ESCAPE, FILL, Fields};
use crate::simd::Register;
use crate::simd::sixteen::Vector;
use crate::stage::floats::{infinity, mantissa_bits};

/// How far a level or a grid can move from one run to the next.
pub(crate) const LARGEST_CHANGE: i64 = 62;

/// The symbols for a change of level or grid in the `leaders`, and fills in the other lanes.
#[inline(always)]
pub(crate) fn change_symbol<N: Register>(change: Vector<N>, leaders: Vector<N>) -> Vector<N> {
    let sign = change.negative();
    leaders.select(((change ^ sign) << 1) - sign, Vector::splat(FILL))
}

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

    #[inline(always)]
    pub fn new(scale: Scale<W::Narrow>, gridded: bool) -> Self {
        Self { bin: Vector::widened(scale.bin()), grid: Vector::widened(scale.grid()), gridded }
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

    /// The signed bin of a float guess, or 0 if it is not finite.
    #[inline(always)]
    fn index_of(self, guess: Vector<W>) -> Vector<W> {
        self.locate(guess)[0] & guess.float_abs().less(Vector::splat(infinity(W::BITS)))
    }

    /// The integer on the grid that is nearest to `guess`.
    #[inline(always)]
    fn on_grid(self, guess: Vector<W>) -> Vector<W> {
        let step = Vector::splat(1) << self.grid;
        (guess + (step >> 1)) & (Vector::splat(0) - step)
    }

    #[inline(always)]
    pub fn encode(self, word: Vector<W>, guess: Vector<W>) -> Code<W> {
        let (zero, all, above_grid) = (Vector::splat(0), Vector::splat(W::BITS), self.bin - self.grid);
        let (sign, size, place, place_bits, is_too_small);
        if FLOAT {
            let [index, significand, inside] = self.locate(word);
            let offset = index - self.index_of(guess);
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

    /// The words, given the next raw bits, and how many of those they used.
    #[inline(always)]
    pub fn decode(
        self,
        symbol: Fields<W::Narrow>,
        raw: Vector<W>,
        guess: Option<Vector<W>>,
        fill: i64,
    ) -> (Vector<W>, Vector<W>) {
        let all = Vector::splat(W::BITS);
        let (head, extra, sign) = (
            Vector::<W>::widened(symbol.head()),
            Vector::widened(symbol.extra_bits()),
            Vector::widened(symbol.sign()),
        );
        let (word, used) = if FLOAT {
            let mut signed = (head << extra | raw >> (all - extra)) ^ sign;
            if let Some(guess) = guess {
                signed = signed + self.index_of(guess);
            }
            let (size, used) = self.float_size(signed ^ signed.negative(), raw << extra);
            (size | signed & (1 << (W::BITS - 1)), extra + used)
        } else if self.gridded {
            let used = extra + self.bin - self.grid;
            let residual = ((head << used | raw >> (all - used)) ^ sign) << self.grid;
            (if let Some(guess) = guess { residual + self.on_grid(guess) } else { residual }, used)
        } else {
            let used = extra + self.bin;
            let residual = (head << used | raw >> (all - used)) ^ sign;
            (if let Some(guess) = guess { residual + guess } else { residual }, used)
        };
        // Of the two special symbols, the escape has the sign.
        let is_special = extra.equal(Vector::splat(Fields::<W::Narrow>::SPECIAL));
        (is_special.select(sign.select(raw, Vector::splat(fill)), word), is_special.select(sign & all, used))
    }

    /// The bits of a float without its sign, from its bin's `index` and its `place` in that, and the raw bits used.
    ///
    /// Those go on where the index ends, until the significand is whole. So the two bins at zero, which span many
    /// exponents, name theirs by a run of zeros.
    #[inline(always)]
    fn float_size(self, index: Vector<W>, mut place: Vector<W>) -> (Vector<W>, Vector<W>) {
        let (zero, all, most) = (Vector::splat(0), Vector::splat(W::BITS), self.bin - 1);
        let wanted = if W::BITS == 32 && !self.gridded {
            // Without a grid no such run is over 8 long, and the exponent of a conversion counts it soonest.
            let leading = index.to_float().max((place >> 8).to_float() - (24 << Self::MANTISSA));
            Vector::splat(127 + Self::MANTISSA) - (leading >> Self::MANTISSA)
        } else {
            let (is_at_zero, mut run_start) = (index.equal(zero), all);
            if self.gridded {
                place = place & (Vector::splat(-1) >> (self.bin - self.grid) ^ -1);
                run_start = run_start | place.equal(zero) & (W::BITS << 7);
            }
            is_at_zero.select(place, index).leading_zeros()
                + ((is_at_zero & run_start) + (Self::MANTISSA + 1 - W::BITS))
        };
        let inside = wanted.max(zero).min(most);
        let size = (index << inside | place >> (all - inside)) + ((most - inside) << Self::MANTISSA);
        (size, if self.gridded { inside.min(self.bin - self.grid) } else { inside })
    }
}
