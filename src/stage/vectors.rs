//! Data seen as rows of 16 words, with zeros before its start and after its end.

use crate::simd::{LANES, NarrowRegister};

/// The bytes in a row.
pub(crate) const ROW: usize = 4 * LANES;

/// The vector that starts `distance` bytes before `place`.
#[inline(always)]
pub(crate) fn load<V: NarrowRegister>(data: &[u8], place: usize, distance: usize) -> V {
    let start = place.wrapping_sub(distance);
    match data.get(start..start.wrapping_add(V::BYTES)) {
        Some(bytes) => V::load(bytes),
        None if place + V::BYTES <= distance => V::word(0),
        None => V::load(&overhanging(data, start)),
    }
}

#[cold]
fn overhanging(data: &[u8], start: usize) -> [u8; ROW] {
    std::array::from_fn(|byte| data.get(start.wrapping_add(byte)).copied().unwrap_or(0))
}

/// Writes as much of `vector` at `place` as fits.
#[inline(always)]
pub(crate) fn store<V: NarrowRegister>(vector: V, data: &mut [u8], place: usize) {
    if let Some(bytes) = data.get_mut(place..place + V::BYTES) {
        vector.store(bytes);
    } else {
        let mut row = [0; ROW];
        vector.store(&mut row);
        store_start(&row, data, place);
    }
}

#[cold]
fn store_start(row: &[u8; ROW], data: &mut [u8], place: usize) {
    if let Some(rest) = data.get_mut(place..) {
        rest.copy_from_slice(&row[..rest.len()]);
    }
}

/// The sum of all lanes.
#[inline(always)]
pub(crate) fn total<V: NarrowRegister>(vector: V) -> usize {
    let mut words = [0; LANES];
    vector.store_words(&mut words);
    words.iter().sum::<u32>() as usize
}
