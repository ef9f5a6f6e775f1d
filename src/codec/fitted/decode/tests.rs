//! What the lock-free output relies on: whatever a header says, no byte of the chunk belongs to two groups.

use crate::codec::fitted::format::header::Header;
use crate::codec::fitted::format::transfer;
use crate::simd::sixteen::Target;
use crate::simd::{LANES, Level};
use crate::stage::bits::BitWriter;
use crate::stage::buffer::Buffer;
use crate::testing::Random;
use crate::{Element, Layout, Scalar};

/// Notes which group has asked for each byte.
struct Owners<'a> {
    of_byte: &'a mut [Option<usize>],
    group: usize,
    scratch: [u8; 8 * LANES],
}

impl Target for Owners<'_> {
    fn bytes(&mut self, offset: usize, length: usize) -> &mut [u8] {
        for owner in &mut self.of_byte[offset..offset + length] {
            assert_eq!(*owner.get_or_insert(self.group), self.group);
        }
        &mut self.scratch[..length]
    }
}

/// Axes, chains, repeats and tiles that are each usually valid, and then sometimes a changed bit.
fn random_header(random: &mut Random, layout: &Layout) -> Vec<u8> {
    let (mut out, shape) = (BitWriter::default(), layout.shape());
    out.bits(0, 9);
    out.flag(matches!(layout.element(), Element::Complex(_)) && random.below(4) > 0);
    out.bits(0, 5);
    let (column, row) = (random.below(shape.len()), random.below(shape.len()));
    let (rows, is_chained) = (if row == column { 1 } else { shape[row] }, random.below(3) == 0);
    out.unsigned(column);
    out.unsigned(row);
    out.flag(is_chained);
    let period = 1 + random.below(4);
    for index in (0..rows).filter(|_| is_chained) {
        let links = [0, random.below(5), period];
        out.unsigned(if index < period { 0 } else { links[random.below(30).min(2)] });
        out.unsigned(0);
    }
    let (repeats, mut list) = (random.below(4).saturating_sub(1), BitWriter::default());
    out.unsigned(repeats);
    if repeats > 0 {
        for _ in 0..repeats {
            list.unsigned(random.below(2));
            list.flag(true);
        }
        let list = list.finish();
        out.unsigned(list.len());
        list.iter().for_each(|&byte| out.bits(byte.into(), 8));
    }
    for length in [shape[column], rows, 3] {
        out.unsigned([length - 1, random.below(length)][random.below(2)]);
    }
    // A model without terms or weights.
    out.bits(0b11000, 5);
    let mut bytes = out.finish();
    let bit = random.below(24 * bytes.len());
    bytes.iter_mut().skip(bit / 8).take(1).for_each(|byte| *byte ^= 1 << (bit % 8));
    bytes
}

#[test]
fn the_groups_of_any_header_are_disjoint() {
    let (mut random, mut whole, mut chained) = (Random(1), 0, 0);
    for _ in 0..1500 {
        let scalar = [Scalar::U8, Scalar::I16, Scalar::F32, Scalar::F32, Scalar::F64][random.below(5)];
        let element = [Element::Real(scalar), Element::Complex(scalar)][random.below(2)];
        let shape: Vec<_> = (0..=random.below(3)).map(|_| [3, 4, 8, 16, 19, 32][random.below(6)]).collect();
        let layout = Layout::new(element, &shape).unwrap();
        let Ok((Header { numbers, tiling, .. }, _)) =
            Header::read(&random_header(&mut random, &layout), &layout)
        else {
            continue;
        };
        let (level, mut of_byte) =
            ([Level::Scalar, Level::best()][random.below(2)], vec![None; layout.bytes()]);
        let mut tiled = 0;
        for index in (0..tiling.segments()).flat_map(|segment| tiling.segment(segment)) {
            let group = tiling.group(index);
            let words = Buffer::new(group.positions() * LANES * numbers.word().size());
            let owners = Owners { of_byte: &mut of_byte, group: index, scratch: [0; 8 * LANES] };
            transfer::scatter(level, &numbers, &tiling.planes, &group, &words, owners);
            tiled += group.tiles().iter().map(|tile| tile.height * tile.width).sum::<usize>();
        }
        let written = of_byte.iter().flatten().count();
        assert_eq!(written, tiled * numbers.elements.size());
        whole += usize::from(written == layout.bytes());
        chained += usize::from(tiling.planes.is_chained());
    }
    assert!(whole > 300 && chained > 50, "too few headers were valid: {whole} and {chained}");
}
