//! Byte pwidth: byte 0 of every element, then byte 1 of every element, and so on.

use crate::simd::{Level, NarrowRegister, load_each, store_each, vectorized};

/// Sorts `elements`, each of `size` bytes, into `pwidth` of the same total length.
pub(crate) fn split(level: Level, size: usize, elements: &[u8], pwidth: &mut [u8]) {
    let done = match level {
        Level::Scalar => 0,
        _ => vectorized!(level, <S>(size: usize, elements: &[u8], pwidth: &mut [u8]) -> usize => match size {
            2 => split_registers::<S::Single, 2>(elements, pwidth),
            4 => split_registers::<S::Single, 4>(elements, pwidth),
            8 => split_registers::<S::Single, 8>(elements, pwidth),
            16 => split_registers::<S::Single, 16>(elements, pwidth),
            _ => 0,
        }),
    };
    for (byte, byte_plane) in pwidth.chunks_exact_mut((elements.len() / size).max(1)).enumerate() {
        for (slot, element) in byte_plane[done..].iter_mut().zip(elements[done * size..].chunks_exact(size)) {
            *slot = element[byte];
        }
    }
}

/// Undoes [`split`].
pub(crate) fn join(level: Level, size: usize, pwidth: &[u8], elements: &mut [u8]) {
    let done = match level {
        Level::Scalar => 0,
        _ => vectorized!(level, <S>(size: usize, pwidth: &[u8], elements: &mut [u8]) -> usize => match size {
            2 => join_registers::<S::Single, 2>(pwidth, elements),
            4 => join_registers::<S::Single, 4>(pwidth, elements),
            8 => join_registers::<S::Single, 8>(pwidth, elements),
            16 => join_registers::<S::Single, 16>(pwidth, elements),
            _ => 0,
        }),
    };
    for (byte, byte_plane) in pwidth.chunks_exact((elements.len() / size).max(1)).enumerate() {
        for (&value, element) in byte_plane[done..].iter().zip(elements[done * size..].chunks_exact_mut(size))
        {
            element[byte] = value;
        }
    }
}

/// Returns how many elements it did: all those that fill whole registers.
#[inline(always)]
fn split_registers<R: NarrowRegister, const N: usize>(elements: &[u8], pwidth: &mut [u8]) -> usize {
    let (width, count) = (R::BYTES, elements.len() / N);
    for (index, piece) in elements.chunks_exact(N * width).enumerate() {
        store_each(R::deal::<1, N>(load_each(piece, width)), &mut pwidth[index * width..], count);
    }
    count - count % width
}

#[inline(always)]
fn join_registers<R: NarrowRegister, const N: usize>(pwidth: &[u8], elements: &mut [u8]) -> usize {
    let (width, count) = (R::BYTES, elements.len() / N);
    for (index, piece) in elements.chunks_exact_mut(N * width).enumerate() {
        store_each(R::collect::<N>(load_each(&pwidth[index * width..], count)), piece, width);
    }
    count - count % width
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn every_level_matches_the_definition() {
        let mut random = Random(1);
        for size in [1, 2, 3, 4, 8, 16, 17] {
            for count in [0, 1, 15, 64, 201] {
                let elements: Vec<u8> = (0..size * count).map(|_| random.bits() as u8).collect();
                let expected: Vec<u8> =
                    (0..size * count).map(|place| elements[place % count * size + place / count]).collect();
                for level in Level::available() {
                    let mut out = vec![0; elements.len()];
                    split(level, size, &elements, &mut out);
                    assert_eq!(out, expected, "{level:?}");
                    join(level, size, &expected, &mut out);
                    assert_eq!(out, elements, "{level:?}");
                }
            }
        }
    }
}
