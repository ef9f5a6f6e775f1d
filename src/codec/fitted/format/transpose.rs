//! Turns lines of neighbouring elements into vectors of lanes and back, a square block at a time.

use fearless_simd::prelude::*;

/// The lanes of a square block: 8 elements of 8 bytes, or 16 of 4.
pub(crate) const BLOCK_BYTES: usize = 64;

macro_rules! transpose {
    ($name:ident, $vector:ident, $lanes:literal, $($round:literal)*) => {
        #[inline(always)]
        fn $name<S: Simd>(simd: S, from: &[u8], starts: &[usize], to: &mut [u8], ends: &[usize]) {
            let mut lines = [fearless_simd::$vector::splat(simd, 0); $lanes];
            for (line, &start) in lines.iter_mut().zip(&starts[..$lanes]) {
                *line = fearless_simd::u8x64::from_slice(simd, &from[start..start + BLOCK_BYTES]).bitcast();
            }
            // Each round of interleaving rotates the bits of an element's index by one.
            $(
                let before = lines;
                for pair in 0..$lanes / 2 {
                    (lines[2 * pair], lines[2 * pair + 1]) = before[pair].interleave(before[pair + $lanes / 2]);
                }
                let _ = $round;
            )*
            for (line, &end) in lines.iter().zip(&ends[..$lanes]) {
                line.bitcast::<fearless_simd::u8x64<S>>().store_slice(&mut to[end..end + BLOCK_BYTES]);
            }
        }
    };
}

transpose!(eight, u64x8, 8, 1 2 3);
transpose!(sixteen, u32x16, 16, 1 2 3 4);

/// Reads a line at each of `starts`, and writes the lines of the transposed block at `ends`.
#[inline(always)]
pub(crate) fn block<S: Simd>(
    simd: S,
    size: usize,
    from: &[u8],
    starts: &[usize],
    to: &mut [u8],
    ends: &[usize],
) {
    if size == 8 { eight(simd, from, starts, to, ends) } else { sixteen(simd, from, starts, to, ends) }
}
