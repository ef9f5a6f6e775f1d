//! Data seen as vectors of 16 words, with zeros before its start and after its end.

use crate::simd::{LANES, NarrowRegister};

/// The bytes in a vector.
pub(crate) const VECTOR: usize = 4 * LANES;

/// The register that starts `distance` bytes before `place`.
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
fn overhanging(data: &[u8], start: usize) -> [u8; VECTOR] {
    std::array::from_fn(|byte| data.get(start.wrapping_add(byte)).copied().unwrap_or(0))
}

/// Writes as much of `register` at `place` as fits.
#[inline(always)]
pub(crate) fn store<V: NarrowRegister>(register: V, data: &mut [u8], place: usize) {
    if let Some(bytes) = data.get_mut(place..place + V::BYTES) {
        register.store(bytes);
    } else {
        let mut vector = [0; VECTOR];
        register.store(&mut vector);
        store_start(&vector, data, place);
    }
}

#[cold]
fn store_start(vector: &[u8; VECTOR], data: &mut [u8], place: usize) {
    if let Some(rest) = data.get_mut(place..) {
        rest.copy_from_slice(&vector[..rest.len()]);
    }
}

/// The sum of all lanes.
#[inline(always)]
pub(crate) fn total<V: NarrowRegister>(register: V) -> usize {
    let mut words = [0; LANES];
    register.store_words(&mut words);
    words.iter().sum::<u32>() as usize
}
