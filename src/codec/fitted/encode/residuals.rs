//! The encoder's first pass over a group: the guess for each word, and how far off it is.

use super::tuning::residuals::*;
use crate::codec::fitted::format::model::{Model, with_model};
use crate::codec::fitted::format::predictor::Predictor;
use crate::codec::fitted::format::scales::octaves;
use crate::codec::fitted::format::tiling::Group;
use crate::stage::floats::{infinity, mantissa_bits};

use crate::simd::sixteen::Vector;
use crate::simd::{Level, Register};

/// Sizes are logarithms, with this many steps to an octave.
pub(crate) const OCTAVE: i64 = 256;
/// The size of a residual as wide as bin 0. It keeps sizes above 0, which stands for a fill or an idle lane.
pub(crate) const SIZE_ORIGIN: i64 = 4 * OCTAVE;
/// A size takes the low bits of a measure, and the coarsest grid that holds the word takes the rest.
pub(crate) const SIZE_BITS: i64 = 20;
/// The grid of a word that lies on all of them.
pub(crate) const ANY_GRID: i64 = 4095;

/// The lanes that hold no data at a position.
#[inline(always)]
pub(crate) fn missing<W: Register>(
    word: Vector<W>,
    fill: Option<u64>,
    column: usize,
    widths: Vector<W::Narrow>,
) -> Vector<W::Narrow> {
    let is_idle = widths.less(Vector::splat(column as i64 + 1));
    match fill {
        Some(fill) => is_idle | word.equal(Vector::splat(fill as i64)).narrowed(),
        None => is_idle,
    }
}

/// A group's words, and the fill word if its fills are scattered.
#[derive(Clone, Copy)]
pub(crate) struct Words<'a> {
    pub group: &'a Group,
    pub bytes: &'a [u8],
    pub fill: Option<u64>,
    /// Empty, except for adjustments that are absolute errors.
    pub multiples: &'a [u8],
}

/// Writes a guess and a measure for each position. Paired lanes get the larger size and the finer grid of the two.
pub(crate) fn measure(
    level: Level,
    model: &Model,
    predictor: &mut Predictor,
    words: Words,
    guesses: &mut [u8],
    measures: &mut [u8],
) {
    with_model!(level, model, measure_as(
        model: &Model, predictor: &mut Predictor<'_>, words: Words<'_>, guesses: &mut [u8], measures: &mut [u8]
    ));
}

#[inline(always)]
fn measure_as<W: Register, G: Register<Narrow = W::Narrow>, const FLOAT: bool>(
    model: &Model,
    predictor: &mut Predictor,
    words: Words,
    guesses: &mut [u8],
    measures: &mut [u8],
) {
    let (group, mantissa) = (words.group, mantissa_bits(W::BITS));
    // The top bits of a float are a rough logarithm. These turn it into a size, in units of bins.
    let bias = if W::BITS == 32 { 127 } else { 1023 };
    let origin = SIZE_ORIGIN + OCTAVE * if FLOAT { mantissa } else { -bias };

    let finest = SIZE_ORIGIN - (OCTAVE as f64 * EXACT_GUESS_DEPTH) as i64;
    let mut scan = predictor.scan::<G>(words.fill.is_some(), model.per_tile);
    let mut recent_grid = Vector::<W::Narrow>::splat(ANY_GRID * OCTAVE);
    for row in 0..group.height {
        let widths = group.row_widths::<W::Narrow>(row);
        scan.start_row(row);
        for column in 0..group.width {
            let position = row * group.width + column;
            let word = Vector::<W>::load(words.bytes, position);
            let is_missing = missing(word, words.fill, column, widths);
            let mut guess = Vector::splat(0);
            if !model.window.terms.is_empty() {
                guess = scan.guess::<W, FLOAT>(column);

                scan.push::<W, FLOAT>(column, word.unless(Vector::widened(is_missing)), is_missing);
            }
            guess.store(guesses, position);
            if FLOAT {
                guess = guess & guess.float_abs().less(Vector::splat(infinity(W::BITS)));
            }

            let residual = if FLOAT { word.float_sub(guess) } else { (word - guess).to_float() };
            let mut size = (residual.float_abs() >> (mantissa - 8)).narrowed() + origin;
            let mut floor = Vector::splat(finest);
            if FLOAT {
                floor = (word.float_abs() >> (mantissa - 8)).narrowed() + finest;
                size = size.unless(residual.float_abs().equal(Vector::splat(0)).narrowed());
            }
            let mut grid = Vector::splat(0);
            if model.gridded {
                let is_free = is_missing
                    | if FLOAT { word.float_abs() } else { word }.equal(Vector::splat(0)).narrowed();
                grid = is_free.select(Vector::splat(ANY_GRID), coarsest_grid::<W, FLOAT>(word));
                recent_grid = is_free.select(
                    recent_grid,
                    (recent_grid + (OCTAVE as f64 * GRID_RECOVERY) as i64).min(grid << 8),
                );
                floor = floor
                    .max((recent_grid + finest).unless(recent_grid.equal(Vector::splat(ANY_GRID * OCTAVE))));
            }
            size = size.max(floor);
            if !words.multiples.is_empty() {
                size = size + (octaves(Vector::load(words.multiples, position)) << 8);
            }
            size = size.unless(is_missing);
            if group.parts == 2 {
                let partner = size.swap_pairs();
                if words.fill.is_some() || !group.is_full {
                    let is_alone = is_missing ^ is_missing.swap_pairs();
                    size = size.max(partner) + (is_alone & (OCTAVE as f64 * PAIR_EXCESS) as i64);
                } else {
                    size = size.max(partner);
                }
                grid = grid.min(grid.swap_pairs());
            }
            (grid << SIZE_BITS | size).store(measures, position);
        }
    }
}

/// The widest bin whose edges include the word, which is not zero.
#[inline(always)]
fn coarsest_grid<W: Register, const FLOAT: bool>(word: Vector<W>) -> Vector<W::Narrow> {
    let mantissa = mantissa_bits(W::BITS);
    let digits = if FLOAT { word | 1 << mantissa } else { word };
    let zeros = Vector::splat(W::BITS - 1) - (digits & (Vector::splat(0) - digits)).leading_zeros();
    if FLOAT { zeros + (word.float_abs() >> mantissa).max(Vector::splat(1)) } else { zeros }.narrowed()
}
