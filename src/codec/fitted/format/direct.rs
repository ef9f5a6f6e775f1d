//! Direct groups: a fixed prefix code among the raw bits takes the place of the symbols.
//!
//! It suits residuals that are about Gaussian and several grid steps wide, as most observed data has. It loses about
//! 0.03 bits there, and its tables fit in a register, so it needs one pass and no look-up in memory.

use super::model::Model;
use super::scales::Scale;
use super::symbols::FIRST_SCALE_CONTEXT;
use crate::simd::sixteen::Vector;
use crate::simd::{NarrowRegister, Register};

/// The bits of the field that says by how much a direct group's levels are lowered.
pub(crate) const LOWERING_BITS: u32 = 3;

/// Sizes fall into this many cells. Cell `j` has the prefix of `j / 2` zeros, a one, and a one if `j` is even.
pub(crate) const CELLS: usize = 16;
/// A cell is 2 to this power bins wide: in the first scale context, and in the others.
const WIDTHS: [[u8; CELLS]; 2] =
    [[1, 1, 1, 1, 0, 1, 0, 1, 0, 1, 0, 1, 1, 2, 2, 5], [1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 5]];
/// An escape is a sign and eight zeros.
pub(crate) const ESCAPE_BITS: i64 = 9;
/// No cell reaches this bin.
const BINS: usize = 64;

/// What is known of one cell of one code.
#[derive(Clone, Copy)]
struct Cell {
    first_bin: u8,
    /// Of the sign, the prefix and the bin within the cell.
    bits: u8,
    /// Codes fall as sizes rise: a code without its sign, plus its bin, is one less than this.
    end: u8,
}

const fn cell(code: usize, index: usize) -> Cell {
    let first_bin =
        if index == 0 { 0 } else { cell(code, index - 1).first_bin + (1 << WIDTHS[code][index - 1]) };
    let width = WIDTHS[code][index];
    Cell { first_bin, bits: 3 + index as u8 / 2 + width, end: first_bin + ((4 - index as u8 % 2) << width) }
}

/// The `bits` and the `end` of both codes, at the place that the exponent and first fraction bit of a prefix give.
static BY_PREFIX: [[[u8; CELLS]; 2]; 2] = {
    let (mut tables, mut index) = ([[[0; CELLS]; 2]; 2], 0);
    while index < 2 * CELLS {
        let (code, place) = (index / CELLS, (2 * (127 + 23) + 1 - index % CELLS) % CELLS);
        let cell = cell(code, index % CELLS);
        (tables[code][0][place], tables[code][1][place]) = (cell.bits, cell.end);
        index += 1;
    }
    tables
};

/// For both codes and each bin, the cell's index, `end` and `bits` in a byte each. Past the last cell, bits that no word holds.
static BY_BIN: [u32; 2 * BINS] = {
    let (mut table, mut index) = ([0xff; 2 * BINS], 0);
    while index < 2 * CELLS {
        let (code, cell) = (index / CELLS, cell(index / CELLS, index % CELLS));
        let mut bin = cell.first_bin as usize;
        while bin < cell.first_bin as usize + (1 << WIDTHS[code][index % CELLS]) {
            table[code * BINS + bin] = u32::from_le_bytes([cell.bits, cell.end, (index % CELLS) as u8, 0]);
            bin += 1;
        }
        index += 1;
    }
    table
};

/// Whether the groups of a layer say if they are direct, unless their fills are scattered.
pub(crate) fn suits(model: &Model) -> bool {
    let is_plain = model.guess_size() == 4 && !model.per_tile && !(model.word.is_float() && model.gridded);
    model.revision == super::Revision::Second && is_plain
}

/// Raw bits that each lane takes in one go, at the top of its word.
#[derive(Clone, Copy)]
pub(crate) struct Field<N: Register> {
    pub raw: Vector<N>,
    pub bits: Vector<N>,
}

/// What is stored for one vector of words.
pub(crate) struct Code<N: Register> {
    pub offset: Field<N>,
    /// The rest of a float's significand, or the word after an escape.
    pub rest: Field<N>,
    /// [`CELLS`] for an escape.
    pub cell: Vector<N>,
}

/// The bins of one position.
#[derive(Clone, Copy)]
pub(crate) struct Direct<N: Register, const FLOAT: bool> {
    scale: Scale<N>,
    gridded: bool,
}

impl<N: NarrowRegister, const FLOAT: bool> Direct<N, FLOAT> {
    #[inline(always)]
    pub fn new(scale: Scale<N>, gridded: bool) -> Self {
        Self { scale, gridded: gridded && !FLOAT }
    }

    #[inline(always)]
    pub fn is_idle(self) -> Vector<N> {
        self.scale.context().equal(Vector::splat(0))
    }

    #[inline(always)]
    fn has_first_code(self) -> Vector<N> {
        self.scale.context().equal(Vector::splat(FIRST_SCALE_CONTEXT))
    }

    /// The bits of an offset that lie within a bin.
    #[inline(always)]
    fn inside(self) -> Vector<N> {
        match (FLOAT, self.gridded) {
            (true, _) => Vector::splat(0),
            (_, true) => self.scale.bin() - self.scale.grid(),
            _ => self.scale.bin(),
        }
    }

    /// What an offset counts from: an integer's guess on the grid, or the bin edge nearest to a float's.
    #[inline(always)]
    fn origin(self, guess: Vector<N>) -> Vector<N> {
        if FLOAT {
            guess.float_mul((Vector::splat(277) - self.scale.bin()) << 23).to_integer()
        } else if self.gridded {
            let step = Vector::splat(1) << self.scale.grid();
            (guess + (step >> 1)) & (Vector::splat(0) - step)
        } else {
            guess
        }
    }

    /// The signed offsets in the next raw bits, the bits that they use, and the mask of escapes. Idle lanes give 0 for all.
    #[inline(always)]
    pub fn offset(self, raw: Vector<N>) -> [Vector<N>; 3] {
        let (code, is_first) = (raw << 1, self.has_first_code());
        let prefix = (code >> 8).to_float() >> 22;
        let bits =
            is_first.select(prefix.look_up_bytes(&BY_PREFIX[0][0]), prefix.look_up_bytes(&BY_PREFIX[1][0]));
        let end =
            is_first.select(prefix.look_up_bytes(&BY_PREFIX[0][1]), prefix.look_up_bytes(&BY_PREFIX[1][1]));
        let (bits, end) = if FLOAT { (bits, end) } else { (bits + self.inside(), end << self.inside()) };
        let offset = ((code >> (Vector::splat(33) - bits)) - end) ^ raw.negative();
        let (is_idle, escapes) = (self.is_idle(), prefix.less(Vector::splat(2 * (127 + 16))));
        [offset.unless(is_idle), bits.unless(is_idle), escapes.unless(is_idle)]
    }

    /// The words at these offsets from `guess`, given the raw bits after the offsets, and how many of those they use.
    #[inline(always)]
    pub fn word(self, offset: Vector<N>, guess: Option<Vector<N>>, raw: Vector<N>) -> [Vector<N>; 2] {
        let offset = if self.gridded { offset << self.scale.grid() } else { offset };
        let signed = if let Some(guess) = guess { offset + self.origin(guess) } else { offset };
        if !FLOAT {
            return [signed.unless(self.is_idle()), Vector::splat(0)];
        }
        // Converting the index gives the exponent and the top of the fraction. In the two bins at zero, the raw bits do.
        let leading = (signed ^ signed.negative()).to_float().max((raw >> 8).to_float() - (24 << 23));
        let unused = (leading >> 23) - (127 + 23 - 32);
        let size = (leading | raw >> unused & 0x7f_ffff) + ((self.scale.bin() - 150) << 23);
        [
            (size | signed & (1 << 31)).unless(self.is_idle()),
            (Vector::splat(32) - unused).unless(self.is_idle()),
        ]
    }

    #[inline(always)]
    pub fn encode(self, word: Vector<N>, guess: Vector<N>) -> Code<N> {
        let (zero, all) = (Vector::splat(0), Vector::splat(32));
        let (mut rest, mut escapes) = (Field { raw: zero, bits: zero }, zero);
        let mut offset = if FLOAT {
            let exponent = word.float_abs() >> 23;
            let (significand, bits) = (word & 0x7f_ffff | 1 << 23, self.scale.bin() - exponent);
            // Outside these bins, the inverse of their width is no normal float.
            let is_beyond = ((self.scale.bin() - 23) | (Vector::splat(276) - self.scale.bin())).negative();
            escapes = is_beyond | exponent.equal(zero) | (bits | (all - bits)).negative();
            rest = Field { raw: significand << (all - bits), bits };
            (significand >> bits) ^ word.negative()
        } else {
            word
        } - self.origin(guess);
        let sign = offset.negative();
        offset = offset ^ sign;
        let (size, inside) = (if self.gridded { offset >> self.scale.grid() } else { offset }, self.inside());
        let bin = (size >> inside).min(Vector::splat(BINS as i64 - 1));
        let entry = (bin + Vector::splat(BINS as i64).unless(self.has_first_code())).look_up(&BY_BIN);
        let bits = (entry & 0xff) + inside;
        let raw = (((entry >> 8 & 0xff) << inside) - size - 1) << (all - bits) | (sign ^ -1) << 31;
        let (escapes, is_idle) = (escapes | all.less(bits), self.is_idle());
        Code {
            offset: Field {
                raw: raw.unless(escapes | is_idle),
                bits: escapes.select(Vector::splat(ESCAPE_BITS), bits).unless(is_idle),
            },
            rest: Field {
                raw: escapes.select(word, rest.raw).unless(is_idle),
                bits: escapes.select(all, rest.bits).unless(is_idle),
            },
            cell: escapes.select(Vector::splat(CELLS as i64), entry >> 16),
        }
    }
}
