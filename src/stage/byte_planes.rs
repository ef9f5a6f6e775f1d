//! Byte planes: byte 0 of every element, then byte 1 of every element, and so on.

use crate::simd::{Level, NarrowRegister, load_each, store_each, vectorized};

/// Elements of other sizes go this many at a time, so that they stay in the cache for all their planes.
const BLOCK: usize = 128;

/// Sorts `elements`, each of `size` bytes, into `planes` of the same total length.
pub(crate) fn split(level: Level, size: usize, elements: &[u8], planes: &mut [u8]) {
    let done = match level {
        Level::Scalar => 0,
        _ => vectorized!(level, <S>(size: usize, elements: &[u8], planes: &mut [u8]) -> usize => match size {
            2 => split_registers::<S::Single, 2>(elements, planes),
            4 => split_registers::<S::Single, 4>(elements, planes),
            8 => split_registers::<S::Single, 8>(elements, planes),
            16 => split_registers::<S::Single, 16>(elements, planes),
            _ => 0,
        }),
    };
    let count = elements.len() / size;
    for (start, block) in (done..).step_by(BLOCK).zip(elements[done * size..].chunks(BLOCK * size)) {
        for byte in 0..size {
            for (slot, element) in planes[byte * count + start..].iter_mut().zip(block.chunks_exact(size)) {
                *slot = element[byte];
            }
        }
    }
}

/// Undoes [`split`].
pub(crate) fn join(level: Level, size: usize, planes: &[u8], elements: &mut [u8]) {
    let done = match level {
        Level::Scalar => 0,
        _ => vectorized!(level, <S>(size: usize, planes: &[u8], elements: &mut [u8]) -> usize => match size {
            2 => join_registers::<S::Single, 2>(planes, elements),
            4 => join_registers::<S::Single, 4>(planes, elements),
            8 => join_registers::<S::Single, 8>(planes, elements),
            16 => join_registers::<S::Single, 16>(planes, elements),
            _ => 0,
        }),
    };
    let count = elements.len() / size;
    for (start, block) in (done..).step_by(BLOCK).zip(elements[done * size..].chunks_mut(BLOCK * size)) {
        for byte in 0..size {
            for (&value, element) in planes[byte * count + start..].iter().zip(block.chunks_exact_mut(size)) {
                element[byte] = value;
            }
        }
    }
}

/// Returns how many elements it did: all those that fill whole registers.
#[inline(always)]
fn split_registers<R: NarrowRegister, const N: usize>(elements: &[u8], planes: &mut [u8]) -> usize {
    let (width, count) = (R::BYTES, elements.len() / N);
    for (index, piece) in elements.chunks_exact(N * width).enumerate() {
        store_each(R::deal::<1, N>(load_each(piece, width)), &mut planes[index * width..], count);
    }
    count - count % width
}

#[inline(always)]
fn join_registers<R: NarrowRegister, const N: usize>(planes: &[u8], elements: &mut [u8]) -> usize {
    let (width, count) = (R::BYTES, elements.len() / N);
    for (index, piece) in elements.chunks_exact_mut(N * width).enumerate() {
        store_each(R::collect::<N>(load_each(&planes[index * width..], count)), piece, width);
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
