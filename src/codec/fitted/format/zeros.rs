//! The signs of zeros. Flagged channels hold +0 and -0 together, so the layers code both as +0, and the signs apart.

use super::tiling::Group;
use crate::Result;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, Register, vectorized};
use crate::stage::bits::{BitReader, BitWriter};

/// One bit for each lane of a position.
#[derive(Clone, Copy, Default)]
pub(crate) struct Zeros {
    all: u16,
    negative: u16,
}

/// Lists the zeros at each position of a group of floats, and makes them all +0.
pub(crate) fn clear_signs(level: Level, group: &Group, words: &mut [u8]) -> Vec<Zeros> {
    #[inline(always)]
    fn clear<W: Register>(group: &Group, words: &mut [u8]) -> Vec<Zeros> {
        let mut zeros = vec![Zeros::default(); group.positions()];
        for (row, zeros) in zeros.chunks_exact_mut(group.width).enumerate() {
            let widths = group.row_widths::<W::Narrow>(row);
            for (column, zeros) in zeros.iter_mut().enumerate() {
                let word = Vector::<W>::load(words, row * group.width + column);
                let is_zero = word.float_abs().equal(Vector::splat(0));
                if is_zero.any() {
                    let all = is_zero.top_bits() & Vector::splat(column as i64).less(widths).top_bits();
                    *zeros = Zeros { all, negative: all & word.top_bits() };
                    word.unless(is_zero).store(words, row * group.width + column);
                }
            }
        }
        zeros
    }
    vectorized!(level, <S>(group: &Group, words: &mut [u8]) -> Vec<Zeros> => match words.len() / group.positions() / LANES {
        4 => clear::<S::Narrow>(group, words),
        _ => clear::<S::Wide>(group, words),
    })
}

/// The signs that a position is expected to have. This is right wherever they stay the same along either axis.
#[inline(always)]
fn expected(zeros: &[Zeros], width: usize, position: usize, column: usize) -> u16 {
    let back = |distance: usize| position.checked_sub(distance).map_or(0, |earlier| zeros[earlier].negative);
    let beside = if column == 0 { 0 } else { back(1) ^ back(width + 1) };
    (back(width) ^ beside) & zeros[position].all
}

fn lanes_of(mut lanes: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (lanes != 0).then_some(lanes.trailing_zeros() as usize);
        lanes &= lanes.wrapping_sub(1);
        lowest
    })
}

/// Writes the positions whose signs are not as expected.
pub(crate) fn write(out: &mut BitWriter, width: usize, zeros: &[Zeros]) {
    let positions =
        (0..zeros.len()).zip((0..width).cycle()).filter(|&(position, _)| zeros[position].all != 0);
    let flips = positions.map(|(position, column)| {
        (position, zeros[position].negative ^ expected(zeros, width, position, column))
    });
    let flips: Vec<_> = flips.filter(|&(_, flips)| flips != 0).collect();
    out.unsigned(flips.len());
    flips.iter().fold(0, |next, &(position, flips)| {
        out.unsigned(position - next);
        lanes_of(zeros[position].all).for_each(|lane| out.flag(flips >> lane & 1 == 1));
        position + 1
    });
}

/// Gives the zeros of `words` their signs.
pub(crate) fn restore(level: Level, input: &mut BitReader, group: &Group, words: &mut [u8]) -> Result<()> {
    let (positions, mut next) = (group.positions(), 0);
    let count = input.unsigned(positions)?;
    if count == 0 {
        return Ok(());
    }
    let (size, mut zeros) = (words.len() / positions / LANES, clear_signs(level, group, words));
    for left in (1..=count).rev() {
        next += input.unsigned(positions - next - left)?;
        for lane in lanes_of(zeros[next].all) {
            zeros[next].negative ^= u16::from(input.flag()?) << lane;
        }
        next += 1;
    }
    for (position, column) in (0..positions).zip((0..group.width).cycle()) {
        zeros[position].negative ^= expected(&zeros, group.width, position, column);
    }
    #[inline(always)]
    fn set_signs<W: Register>(zeros: &[Zeros], words: &mut [u8]) {
        let lanes = Vector::<W::Narrow>::from_array(&std::array::from_fn(|lane| lane as u32));
        let shifts = Vector::splat(W::BITS - 1) - Vector::<W>::widened(lanes);
        for (position, zeros) in zeros.iter().enumerate() {
            let signs = Vector::<W>::splat(zeros.negative.into()) << shifts & 1 << (W::BITS - 1);
            (Vector::<W>::load(words, position) | signs).store(words, position);
        }
    }
    vectorized!(level, <S>(size: usize, zeros: &[Zeros] = &zeros, words: &mut [u8]) => match size {
        4 => set_signs::<S::Narrow>(zeros, words),
        _ => set_signs::<S::Wide>(zeros, words),
    });
    Ok(())
}
