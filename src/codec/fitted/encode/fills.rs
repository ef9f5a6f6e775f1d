//! Finds where a group has the fill word.

use super::tuning::fills::*;
use crate::codec::fitted::format::fills::Fills;
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::tiling::Group;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, Register, vectorized};
use crate::stage::floats::infinity;

pub(super) fn find(level: Level, model: &Model, group: &Group, words: &[u8]) -> Fills {
    let Some(fill) = model.fill else { return Fills::Lanes(0) };
    vectorized!(level, <S>(model: &Model, group: &Group, words: &[u8], fill: u64) -> Fills => match model.word.size() {
        4 => find_as::<S::Narrow>(model, group, words, fill),
        _ => find_as::<S::Wide>(model, group, words, fill),
    })
}

#[inline(always)]
fn find_as<W: Register>(model: &Model, group: &Group, words: &[u8], fill: u64) -> Fills {
    let is_float = model.word.is_float();
    // Noise in whole steps is zero now and then, and such zeros are coded sooner as ordinary words.
    let may_be_ordinary = fill == 0 && (model.gridded || !is_float);
    let (fill, zero) = (Vector::<W>::splat(fill as i64), Vector::<W::Narrow>::splat(0));
    let largest = Vector::splat(if is_float { infinity(W::BITS) - 1 } else { i64::MAX >> (64 - W::BITS) });
    let [mut counts, mut fills, mut pairs, mut has_negative, mut not_finite] = [zero; 5];
    for (row, words) in words.chunks_exact(group.width * Vector::<W>::BYTES).enumerate() {
        let (widths, mut left) = (group.row_widths::<W::Narrow>(row), zero);
        counts = counts + widths;
        for (column, word) in words.chunks_exact(Vector::<W>::BYTES).enumerate() {
            let word = Vector::<W>::load(word, 0);
            let is_fill = word.equal(fill).narrowed() & Vector::splat(column as i64).less(widths);
            (fills, pairs, left) = (fills - is_fill, pairs - (is_fill & left), is_fill);
            // Places outside a tile hold zeros.
            has_negative = has_negative | word.negative().narrowed();
            not_finite = not_finite | largest.less(word.float_abs()).narrowed().unless(is_fill);
        }
    }
    let [counts, fills, pairs] = [counts.to_array::<u32>(), fills.to_array(), pairs.to_array()];
    let (has_negative, mut lanes) = (has_negative.top_bits(), 0);
    for lane in (0..LANES).filter(|&lane| fills[lane] > 0) {
        if fills[lane] == counts[lane] {
            lanes |= 1 << lane;
        } else if !may_be_ordinary
            || has_negative >> lane & 1 == 0
            || pairs[lane] > chance_pairs(fills[lane], counts[lane])
        {
            return Fills::Scattered;
        }
    }
    // A real part speaks for its pair, so it cannot be idle alone.
    if not_finite.any() || group.parts == 2 && lanes & 0x5555 & !(lanes >> 1) != 0 {
        Fills::Scattered
    } else {
        Fills::Lanes(lanes)
    }
}
