//! The bit transpose: row `8j + k` of a block holds bit `k` of byte `j` of every element.

use crate::simd::{Level, NarrowRegister, load_each, store_each, vectorized};
use crate::stage::byte_planes;

/// Transposes a multiple of 8 elements of `size` bytes. All three slices are equally long.
pub(super) fn shuffle(level: Level, size: usize, elements: &[u8], scratch: &mut [u8], rows: &mut [u8]) {
    let planes = if size == 1 {
        elements
    } else {
        byte_planes::split(level, size, elements, scratch);
        scratch
    };
    let count = elements.len() / size;
    for (plane, rows) in planes.chunks_exact(count).zip(rows.chunks_exact_mut(count)) {
        let done = match level {
            Level::Scalar => 0,
            _ => {
                vectorized!(level, <S>(plane: &[u8], rows: &mut [u8]) -> usize => shuffle_registers::<S::Single>(plane, rows))
            }
        };
        for (column, bytes) in plane.as_chunks().0.iter().enumerate().skip(done) {
            for (row, byte) in transpose_square(*bytes).into_iter().enumerate() {
                rows[row * (count / 8) + column] = byte;
            }
        }
    }
}

/// Undoes [`shuffle`].
pub(super) fn unshuffle(level: Level, size: usize, rows: &[u8], scratch: &mut [u8], elements: &mut [u8]) {
    let count = elements.len() / size;
    let planes = if size == 1 { &mut *elements } else { &mut *scratch };
    for (plane, rows) in planes.chunks_exact_mut(count).zip(rows.chunks_exact(count)) {
        let done = match level {
            Level::Scalar => 0,
            _ => {
                vectorized!(level, <S>(rows: &[u8], plane: &mut [u8]) -> usize => unshuffle_registers::<S::Single>(rows, plane))
            }
        };
        for (column, bytes) in plane.as_chunks_mut().0.iter_mut().enumerate().skip(done) {
            *bytes = transpose_square(std::array::from_fn(|row| rows[row * (count / 8) + column]));
        }
    }
    if size > 1 {
        byte_planes::join(level, size, scratch, elements);
    }
}

/// Bit `k` of byte `i` becomes bit `i` of byte `k`.
fn transpose_square(bytes: [u8; 8]) -> [u8; 8] {
    let mut bits = u64::from_le_bytes(bytes);
    for (distance, mask) in [(7, 0x00aa_00aa_00aa_00aa), (14, 0x0000_cccc_0000_cccc), (28, 0xf0f0_f0f0)] {
        let change = (bits ^ (bits >> distance)) & mask;
        bits ^= change ^ (change << distance);
    }
    bits.to_le_bytes()
}

/// Returns how many columns it did: all those that fill whole registers.
#[inline(always)]
fn shuffle_registers<R: NarrowRegister>(plane: &[u8], rows: &mut [u8]) -> usize {
    let columns = plane.len() / 8;
    for (index, bytes) in plane.chunks_exact(8 * R::BYTES).enumerate() {
        store_each(R::to_bit_planes(load_each(bytes, R::BYTES)), &mut rows[index * R::BYTES..], columns);
    }
    columns - columns % R::BYTES
}

#[inline(always)]
fn unshuffle_registers<R: NarrowRegister>(rows: &[u8], plane: &mut [u8]) -> usize {
    let columns = plane.len() / 8;
    for (index, bytes) in plane.chunks_exact_mut(8 * R::BYTES).enumerate() {
        store_each(R::from_bit_planes(load_each(&rows[index * R::BYTES..], columns)), bytes, R::BYTES);
    }
    columns - columns % R::BYTES
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn every_level_matches_the_definition() {
        let mut random = Random(3);
        for (size, count) in [(1, 8), (1, 2048), (2, 520), (3, 1024), (4, 136), (8, 1024), (16, 512), (20, 8)]
        {
            let elements: Vec<u8> = (0..size * count).map(|_| random.bits() as u8).collect();
            let mut expected = vec![0; elements.len()];
            for bit in 0..8 * elements.len() {
                let (row, element) = (bit / count, bit % count);
                expected[bit / 8] |= (elements[element * size + row / 8] >> (row % 8) & 1) << (bit % 8);
            }
            for level in Level::available() {
                let (mut scratch, mut out) = (vec![0; elements.len()], vec![0; elements.len()]);
                shuffle(level, size, &elements, &mut scratch, &mut out);
                assert!(out == expected, "{level:?}, size {size}");
                unshuffle(level, size, &expected, &mut scratch, &mut out);
                assert!(out == elements, "{level:?}, size {size}");
            }
        }
    }
}
