//! Planes that need no coding: constant ones, and copies or conjugates of an earlier one.

use super::bits::{BitReader, BitWriter, OUT_OF_RANGE};
use super::planes::{LISTED_ELEMENTS, Planes, Tile};
use crate::{Result, Scalar};

#[derive(Clone, Copy, PartialEq)]
enum Repeat {
    /// Every element has these bits.
    Constant(u128),
    /// The same as the plane this far back, or its conjugate.
    Copy { distance: u32, conjugate: bool },
}

/// The elements of a chunk as plain bits.
#[derive(Clone, Copy)]
pub(crate) struct Elements {
    pub scalar: Scalar,
    pub parts: usize,
}

/// Evaluates `$body` with the constant `$size` set to the size of one element.
macro_rules! with_size {
    ($elements:expr, $size:ident => $body:expr) => {
        with_size!(@ $elements, $size, $body, 1 2 4 8 16)
    };
    (@ $elements:expr, $size:ident, $body:expr, $($sizes:literal)*) => {
        match $elements.size() {
            $($sizes => {
                const $size: usize = $sizes;
                $body
            })*
            _ => unreachable!("an element is one or two numbers"),
        }
    };
}

#[inline(always)]
fn element<const SIZE: usize>(data: &[u8], offset: usize) -> u128 {
    let mut bytes = [0; 16];
    bytes[..SIZE].copy_from_slice(&data[offset..offset + SIZE]);
    u128::from_le_bytes(bytes)
}

impl Elements {
    pub fn size(self) -> usize {
        self.scalar.size() * self.parts
    }

    pub fn read(self, data: &[u8], offset: usize) -> u128 {
        with_size!(self, SIZE => element::<SIZE>(data, offset))
    }

    /// With the sign of a float's imaginary part flipped, or an integer's negated.
    #[inline(always)]
    fn conjugate<const SIZE: usize>(self, bits: u128) -> u128 {
        if self.scalar.is_float() {
            return bits ^ 1 << (8 * SIZE - 1);
        }
        let real = bits & ((1 << (4 * SIZE)) - 1);
        real.wrapping_sub(bits - real) & (u128::MAX >> (128 - 8 * SIZE))
    }

    /// A hash of the elements at `offsets` that conjugation keeps, and whether they are all equal.
    pub fn fingerprint(self, data: &[u8], offsets: impl Iterator<Item = usize>) -> (u64, bool) {
        let real = u64::MAX >> (64 - 8 * self.scalar.size());
        let (mut hash, mut first, mut is_flat) = (0u64, None, true);
        for bits in offsets.map(|offset| self.read(data, offset)) {
            hash = (hash.rotate_left(29) ^ (bits as u64 & real)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            is_flat &= *first.get_or_insert(bits) == bits;
        }
        (hash, is_flat)
    }
}

/// Evaluates `$body` with `$value` giving a repeat's element, from the chunk and the offset of its source.
macro_rules! with_value {
    ($repeat:expr, $elements:expr, $size:ident, $value:ident => $body:expr) => {
        match $repeat {
            Repeat::Constant(bits) => {
                let $value = |_: &[u8], _: usize| bits;
                $body
            }
            Repeat::Copy { conjugate: false, .. } => {
                let $value = element::<$size>;
                $body
            }
            Repeat::Copy { conjugate: true, .. } => {
                let $value =
                    |data: &[u8], offset: usize| $elements.conjugate::<$size>(element::<$size>(data, offset));
                $body
            }
        }
    };
}

impl Repeat {
    /// The plane that it reads from.
    fn source(self, planes: &Planes, index: usize) -> Tile {
        planes.plane(if let Self::Copy { distance, .. } = self { index - distance as usize } else { index })
    }

    fn holds(self, elements: Elements, planes: &Planes, index: usize, data: &[u8]) -> bool {
        let (plane, source) = (planes.plane(index), self.source(planes, index));
        if plane.height != source.height {
            return false;
        }
        let (mut lines, along) = planes.lines(plane, source);
        with_size!(elements, SIZE => with_value!(self, elements, SIZE, value => lines.all(|(to, from)| {
            let differences = (0..along.length).map(|i| element::<SIZE>(data, to + i * along.stride) ^ value(data, from + i * along.stride));
            differences.fold(0, |all, difference| all | difference) == 0
        })))
    }

    fn restore(self, elements: Elements, planes: &Planes, index: usize, out: &mut [u8]) {
        let (lines, along) = planes.lines(planes.plane(index), self.source(planes, index));
        with_size!(elements, SIZE => with_value!(self, elements, SIZE, value => for (to, from) in lines {
            for step in (0..along.length).map(|i| i * along.stride) {
                let bits = value(out, from + step);
                out[to + step..][..SIZE].copy_from_slice(&bits.to_le_bytes()[..SIZE]);
            }
        }))
    }
}

/// The repeats, as they are stored: a list would outgrow a chunk of small planes.
#[derive(Clone, Default)]
pub(crate) struct Repeats {
    count: usize,
    stored: Vec<u8>,
}

/// A few offsets spread over a plane.
pub(crate) fn probes<'a>(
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

impl Repeats {
    /// Also returns the planes that are left to code, if any repeats.
    pub fn find(elements: Elements, planes: &Planes, data: &[u8]) -> (Self, Option<Vec<u32>>) {
        let size = planes.typical_height() * planes.column.length;
        // Looking at smaller planes takes longer than coding them.
        if data.len() / elements.size() / planes.count() < 2 * LISTED_ELEMENTS {
            return (Self::default(), None);
        }
        let slots = (2 * planes.count()).next_power_of_two();
        let mut seen = vec![u32::MAX; slots];
        let (mut coded, mut hashes) = (Vec::new(), Vec::new());
        let (mut out, mut count, mut next, mut previous) = (BitWriter::default(), 0, 0, Repeat::Constant(0));
        for index in 0..planes.count() {
            let plane = planes.plane(index);
            let (hash, is_flat) = elements.fingerprint(data, probes(planes, &plane, (size / 16).clamp(3, 8)));
            let mut slot = (hash >> (64 - slots.ilog2())) as usize;
            for _ in 0..16 {
                if hashes.get(seen[slot] as usize).is_some_and(|&other| other != hash) {
                    slot = (slot + 1) % slots;
                } else {
                    break;
                }
            }
            let twin = coded.get(seen[slot] as usize).map(|&twin: &u32| index as u32 - twin);
            let constant =
                is_flat.then(|| Repeat::Constant(elements.read(data, planes.row_start(&plane, 0))));
            let copies = [false, true][..elements.parts]
                .iter()
                .filter_map(|&conjugate| Some(Repeat::Copy { distance: twin?, conjugate }));
            let Some(repeat) =
                constant.into_iter().chain(copies).find(|repeat| repeat.holds(elements, planes, index, data))
            else {
                seen[slot] = coded.len() as u32;
                coded.push(index as u32);
                hashes.push(hash);
                continue;
            };
            out.number(index - next);
            out.flag(repeat == previous);
            match repeat {
                _ if repeat == previous => {}
                Repeat::Constant(bits) => {
                    out.number(0);
                    out.flag(bits != 0);
                    bits.to_le_bytes()[..if bits == 0 { 0 } else { elements.size() }]
                        .iter()
                        .for_each(|&byte| out.bits(byte.into(), 8));
                }
                Repeat::Copy { distance, conjugate } => {
                    out.number(distance as usize);
                    out.flag(conjugate);
                }
            }
            (count, next, previous) = (count + 1, index + 1, repeat);
        }
        (Self { count, stored: out.finish() }, (count > 0).then_some(coded))
    }

    fn for_each(
        &self,
        elements: Elements,
        planes: &Planes,
        mut visit: impl FnMut(usize, Repeat),
    ) -> Result<()> {
        let (mut input, mut next, mut repeat) = (BitReader::new(&self.stored), 0, Repeat::Constant(0));
        for _ in 0..self.count {
            let index = next + input.number(planes.count().checked_sub(next + 1).ok_or(OUT_OF_RANGE)?)?;
            if !input.flag()? {
                repeat = match (input.number(index)? as u32, input.flag()?) {
                    (0, false) => Repeat::Constant(0),
                    (0, true) => Repeat::Constant((0..elements.size()).try_fold(0, |bits, byte| {
                        input.bits(8).map(|next| bits | u128::from(next) << (8 * byte))
                    })?),
                    (_, true) if elements.parts == 1 => return Err(OUT_OF_RANGE),
                    (distance, conjugate) => Repeat::Copy { distance, conjugate },
                };
            }
            if planes.is_chained() && repeat.source(planes, index).height != planes.plane(index).height {
                return Err(OUT_OF_RANGE);
            }
            visit(index, repeat);
            next = index + 1;
        }
        Ok(())
    }

    /// Fills in the repeats, once the other planes are in `out`.
    pub fn restore(&self, elements: Elements, planes: &Planes, out: &mut [u8]) -> Result<()> {
        self.for_each(elements, planes, |index, repeat| repeat.restore(elements, planes, index, out))
    }

    pub fn write(&self, out: &mut BitWriter) {
        out.number(self.count);
        if self.count > 0 {
            out.number(self.stored.len());
            self.stored.iter().for_each(|&byte| out.bits(byte.into(), 8));
        }
    }

    /// The inverse of [`Self::write`], with the list that [`Self::find`] gives.
    pub fn read(
        input: &mut BitReader,
        elements: Elements,
        planes: &Planes,
        bytes: usize,
    ) -> Result<(Self, Option<Vec<u32>>)> {
        let count = input.number(planes.count())?;
        if count == 0 {
            return Ok((Self::default(), None));
        }
        if bytes / elements.size() / planes.count() < LISTED_ELEMENTS {
            return Err(OUT_OF_RANGE);
        }
        let length = input.number(input.rest().len())?;
        let repeats =
            Self { count, stored: (0..length).map(|_| Ok(input.bits(8)? as u8)).collect::<Result<_>>()? };
        let (mut coded, mut next) = (Vec::with_capacity(planes.count() - count), 0);
        repeats.for_each(elements, planes, |index, _| {
            coded.extend(next..index as u32);
            next = index as u32 + 1;
        })?;
        coded.extend(next..planes.count() as u32);
        Ok((repeats, Some(coded)))
    }
}
