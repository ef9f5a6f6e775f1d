//! The bit transpose: bit plane `8j + k` of a block holds bit `k` of byte `j` of every element.

use crate::simd::{Level, NarrowRegister, load_each, store_each, vectorized};
use crate::stage::byte_planes;

/// Transposes a multiple of 8 elements of `size` bytes. All three slices are equally long.
pub(super) fn shuffle(level: Level, size: usize, elements: &[u8], scratch: &mut [u8], bit_planes: &mut [u8]) {
    let byte_planes = if size == 1 {
        elements
    } else {
        byte_planes::split(level, size, elements, scratch);
        scratch
    };
    let count = elements.len() / size;
    for (byte_plane, bit_planes) in byte_planes.chunks_exact(count).zip(bit_planes.chunks_exact_mut(count)) {
        let done = match level {
            Level::Scalar => 0,
            _ => {
                vectorized!(level, <S>(byte_plane: &[u8], bit_planes: &mut [u8]) -> usize => shuffle_registers::<S::Single>(byte_plane, bit_planes))
            }
        };
        for (at, bytes) in byte_plane.as_chunks().0.iter().enumerate().skip(done) {
            for (bit_plane, byte) in transpose_square(*bytes).into_iter().enumerate() {
                bit_planes[bit_plane * (count / 8) + at] = byte;
            }
        }
    }
}

/// Undoes [`shuffle`].
pub(super) fn unshuffle(
    level: Level,
    size: usize,
    bit_planes: &[u8],
    scratch: &mut [u8],
    elements: &mut [u8],
) {
    let count = elements.len() / size;
    let byte_planes = if size == 1 { &mut *elements } else { &mut *scratch };
    for (byte_plane, bit_planes) in byte_planes.chunks_exact_mut(count).zip(bit_planes.chunks_exact(count)) {
        let done = match level {
            Level::Scalar => 0,
            _ => {
                vectorized!(level, <S>(bit_planes: &[u8], byte_plane: &mut [u8]) -> usize => unshuffle_registers::<S::Single>(bit_planes, byte_plane))
            }
        };
        for (at, bytes) in byte_plane.as_chunks_mut().0.iter_mut().enumerate().skip(done) {
            *bytes =
                transpose_square(std::array::from_fn(|bit_plane| bit_planes[bit_plane * (count / 8) + at]));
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

/// Returns how many bytes of each bit plane it did: all those that fill whole registers.
#[inline(always)]
fn shuffle_registers<R: NarrowRegister>(byte_plane: &[u8], bit_planes: &mut [u8]) -> usize {
    let length = byte_plane.len() / 8;
    for (index, bytes) in byte_plane.chunks_exact(8 * R::BYTES).enumerate() {
        store_each(R::to_bit_planes(load_each(bytes, R::BYTES)), &mut bit_planes[index * R::BYTES..], length);
    }
    length - length % R::BYTES
}

#[inline(always)]
fn unshuffle_registers<R: NarrowRegister>(bit_planes: &[u8], byte_plane: &mut [u8]) -> usize {
    let length = byte_plane.len() / 8;
    for (index, bytes) in byte_plane.chunks_exact_mut(8 * R::BYTES).enumerate() {
        store_each(R::from_bit_planes(load_each(&bit_planes[index * R::BYTES..], length)), bytes, R::BYTES);
    }
    length - length % R::BYTES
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
                let (bit_plane, element) = (bit / count, bit % count);
                expected[bit / 8] |=
                    (elements[element * size + bit_plane / 8] >> (bit_plane % 8) & 1) << (bit % 8);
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
