//! Finds the planes that are constant, or copies or conjugates of an earlier one.

use crate::codec::fitted::encode::tuning::repeats::*;
use crate::codec::fitted::format::elements::Elements;
use crate::codec::fitted::format::planes::{Planes, Tile};
use crate::codec::fitted::format::repeats::{Repeat, Repeats};

/// A hash of the elements at `offsets` that conjugation keeps, and whether they are all equal.
pub(super) fn fingerprint(
    elements: Elements,
    data: &[u8],
    offsets: impl Iterator<Item = usize>,
) -> (u64, bool) {
    let real = u64::MAX >> (64 - 8 * elements.scalar.size());
    let (mut hash, mut first, mut is_flat) = (0u64, None, true);
    for bits in offsets.map(|offset| elements.read(data, offset)) {
        hash = (hash.rotate_left(29) ^ (bits as u64 & real)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        is_flat &= *first.get_or_insert(bits) == bits;
    }
    (hash, is_flat)
}

/// A few offsets spread over a plane.
pub(super) fn probes<'a>(
    planes: &'a Planes,
    plane: &'a Tile,
    count: usize,
) -> impl Iterator<Item = usize> + 'a {
    (0..count).map(move |probe| {
        let row = ((probe * 5 + 2) % 8 * 2 + 1) * plane.height / 16;
        let column = ((probe * 3 + 4) % 8 * 2 + 1) * plane.width / 16;
        planes.row_start(plane, row) + column * planes.column.stride
    })
}

/// Also returns the planes that are left to code, if any repeats.
pub(super) fn find(elements: Elements, planes: &Planes, data: &[u8]) -> (Repeats, Option<Vec<u32>>) {
    if data.len() / elements.size() / planes.count() < LEAST_ELEMENTS {
        return (Repeats::default(), None);
    }
    let probe_count = PROBES.of(planes.typical_height() * planes.column.length);
    let slots = (2 * planes.count()).next_power_of_two();
    let mut seen = vec![u32::MAX; slots];
    let (mut coded, mut hashes) = (Vec::new(), Vec::new());
    let found = (0..planes.count()).filter_map(|index| {
        let plane = planes.plane(index);
        let (hash, is_flat) = fingerprint(elements, data, probes(planes, &plane, probe_count));
        let mut slot = (hash >> (64 - slots.ilog2())) as usize;
        for _ in 0..MOST_COLLISIONS {
            if hashes.get(seen[slot] as usize).is_some_and(|&other| other != hash) {
                slot = (slot + 1) % slots;
            } else {
                break;
            }
        }
        let twin = coded.get(seen[slot] as usize).map(|&twin: &u32| index as u32 - twin);
        let constant = is_flat.then(|| Repeat::Constant(elements.read(data, planes.row_start(&plane, 0))));
        let copies = [false, true][..elements.parts]
            .iter()
            .filter_map(|&conjugate| Some(Repeat::Copy { distance: twin?, conjugate }));
        let repeat =
            constant.into_iter().chain(copies).find(|repeat| repeat.holds(elements, planes, index, data));
        if repeat.is_none() {
            seen[slot] = coded.len() as u32;
            coded.push(index as u32);
            hashes.push(hash);
        }
        Some((index as u32, repeat?))
    });
    let repeats = Repeats::new(elements, found);
    (repeats, (coded.len() < planes.count()).then_some(coded))
}
