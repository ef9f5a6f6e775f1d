//! Finds where a group has the fill word.

use crate::codec::fitted::format::fills::Fills;
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::tiling::Group;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, Register, vectorized};
use crate::stage::floats::infinity;

pub(super) fn find(level: Level, model: &Model, group: &Group, words: &[u8]) -> Fills {
    let Some(fill) = model.fill else { return Fills::Lanes(0) };
    let is_float = model.word.is_float();
    vectorized!(level, <S>(group: &Group, words: &[u8], fill: u64, is_float: bool, size: usize = model.word.size()) -> Fills => {
        match size {
            4 => find_as::<S::Narrow>(group, words, fill, is_float),
            _ => find_as::<S::Wide>(group, words, fill, is_float),
        }
    })
}

#[inline(always)]
fn find_as<W: Register>(group: &Group, words: &[u8], fill: u64, is_float: bool) -> Fills {
    let (fill, largest) = (
        Vector::splat(fill as i64),
        Vector::splat(if is_float { infinity(W::BITS) - 1 } else { i64::MAX >> (64 - W::BITS) }),
    );
    let starts_filled = Vector::<W>::load(words, 0).equal(fill);
    for (row, words) in words.chunks_exact(group.width * Vector::<W>::BYTES).enumerate() {
        let (widths, mut strays) = (group.row_widths::<W::Narrow>(row), Vector::splat(0));
        for column in 0..group.width {
            let word = Vector::<W>::load(words, column);
            let is_stray =
                (word.equal(fill) ^ starts_filled) | largest.less(word.float_abs()).unless(starts_filled);
            strays = strays | is_stray.narrowed() & Vector::splat(column as i64).less(widths);
        }
        if strays.any() {
            return Fills::Scattered;
        }
    }
    let filled = (starts_filled.narrowed() & Vector::splat(0).less(group.row_widths(0))).to_array::<u32>();
    let lanes = (0..LANES).map(|lane| filled[lane] as u16 & 1 << lane).sum::<u16>();
    // A real part speaks for its pair, so it cannot be idle alone.
    if group.parts == 2 && lanes & 0x5555 & !(lanes >> 1) != 0 {
        Fills::Scattered
    } else {
        Fills::Lanes(lanes)
    }
}
