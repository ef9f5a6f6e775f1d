//! Where a group has the fill word, which marks missing data.

use std::borrow::Cow;

use crate::stage::bits::{BitReader, BitWriter};

use super::tiling::Group;
use crate::Result;

use super::model::Model;
use crate::simd::{LANES, Level, vectorized};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fills {
    /// One bit for each lane that has nothing else, such as the imaginary part of an autocorrelation.
    Lanes(u16),
    /// Anywhere. Infinities and NaN count too.
    Scattered,
}

impl Fills {
    /// The group without the lanes that need no coding.
    pub fn coded(self, group: &Group) -> Cow<'_, Group> {
        match self {
            Self::Lanes(lanes) if lanes != 0 => Cow::Owned(group.without(lanes)),
            _ => Cow::Borrowed(group),
        }
    }

    /// Puts the fill in the lanes that have nothing else, where `words` has zeros.
    pub fn restore(self, level: Level, model: &Model, words: &mut [u8]) {
        let (Self::Lanes(lanes @ 1..), Some(fill @ 1..)) = (self, model.fill) else { return };
        let (size, mut pattern) = (model.word.size(), [0; 8 * LANES]);
        for (place, byte) in
            pattern.iter_mut().enumerate().filter(|(place, _)| lanes >> (place / size % LANES) & 1 == 1)
        {
            *byte = fill.to_le_bytes()[place % size];
        }
        vectorized!(level, _ => for pair in words.chunks_mut(pattern.len()) {
            pair.iter_mut().zip(&pattern).for_each(|(byte, fill)| *byte |= fill);
        });
    }

    pub fn write(self, out: &mut BitWriter) {
        out.flag(self == Self::Scattered);
        if let Self::Lanes(lanes) = self {
            out.optional(Some(lanes.into()).filter(|_| lanes != 0), LANES as u32);
        }
    }

    pub fn read(input: &mut BitReader) -> Result<Self> {
        Ok(if input.flag()? {
            Self::Scattered
        } else {
            Self::Lanes(input.optional(LANES as u32)?.unwrap_or(0) as u16)
        })
    }
}
