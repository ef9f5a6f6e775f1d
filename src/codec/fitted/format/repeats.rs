//! Planes that need no coding: constant ones, and copies or conjugates of an earlier one.

use super::elements::{Elements, element, with_size};
use super::planes::{LISTED_ELEMENTS, Planes, Tile};
use crate::Result;
use crate::stage::bits::{BitReader, BitWriter, OUT_OF_RANGE};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Repeat {
    /// Every element has these bits.
    Constant(u128),
    /// The same as the plane this far back, or its conjugate.
    Copy { distance: u32, conjugate: bool },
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

    pub fn holds(self, elements: Elements, planes: &Planes, index: usize, data: &[u8]) -> bool {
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

impl Repeats {
    /// Stores planes, in ascending order, and what each repeats.
    pub fn new(elements: Elements, list: impl Iterator<Item = (u32, Repeat)>) -> Self {
        let (mut out, mut count, mut next, mut previous) = (BitWriter::default(), 0, 0, Repeat::Constant(0));
        for (index, repeat) in list {
            out.unsigned((index - next) as usize);
            out.flag(repeat == previous);
            match repeat {
                _ if repeat == previous => {}
                Repeat::Constant(bits) => {
                    out.unsigned(0);
                    out.flag(bits != 0);
                    bits.to_le_bytes()[..if bits == 0 { 0 } else { elements.size() }]
                        .iter()
                        .for_each(|&byte| out.bits(byte.into(), 8));
                }
                Repeat::Copy { distance, conjugate } => {
                    out.unsigned(distance as usize);
                    out.flag(conjugate);
                }
            }
            (count, next, previous) = (count + 1, index + 1, repeat);
        }
        Self { count, stored: out.finish() }
    }

    fn for_each(
        &self,
        elements: Elements,
        planes: &Planes,
        mut visit: impl FnMut(usize, Repeat),
    ) -> Result<()> {
        let (mut input, mut next, mut repeat) = (BitReader::new(&self.stored), 0, Repeat::Constant(0));
        for _ in 0..self.count {
            let index = next + input.unsigned(planes.count().checked_sub(next + 1).ok_or(OUT_OF_RANGE)?)?;
            if !input.flag()? {
                repeat = match (input.unsigned(index)? as u32, input.flag()?) {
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
        out.unsigned(self.count);
        if self.count > 0 {
            out.unsigned(self.stored.len());
            self.stored.iter().for_each(|&byte| out.bits(byte.into(), 8));
        }
    }

    /// The inverse of [`Self::write`]. Also returns the planes that are left to code, if any repeats.
    pub fn read(
        input: &mut BitReader,
        elements: Elements,
        planes: &Planes,
        bytes: usize,
    ) -> Result<(Self, Option<Vec<u32>>)> {
        let count = input.unsigned(planes.count())?;
        if count == 0 {
            return Ok((Self::default(), None));
        }
        if bytes / elements.size() / planes.count() < LISTED_ELEMENTS {
            return Err(OUT_OF_RANGE);
        }
        let length = input.unsigned(input.rest().len())?;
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
