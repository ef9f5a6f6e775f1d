//! Where a group has the fill word, which marks missing data.

use std::borrow::Cow;

use super::bits::{BitReader, BitWriter};
use super::model::Model;
use super::predictor::infinity;
use super::tiling::Group;
use crate::Result;
use crate::simd::Level;
use crate::simd::sixteen::{LANES, Register, Vector, with_lanes};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fills {
    /// One bit for each lane that has nothing else, such as the imaginary part of an autocorrelation.
    Lanes(u16),
    /// Anywhere. Infinities and NaN count too.
    Scattered,
}

impl Fills {
    pub fn find(level: Level, model: &Model, group: &Group, words: &[u8]) -> Self {
        let Some(fill) = model.fill else { return Self::Lanes(0) };
        with_lanes!(level, <Narrow, Wide> => match model.word.size() {
            4 => Self::find_as::<Narrow>(group, words, fill, model.word.is_float()),
            _ => Self::find_as::<Wide>(group, words, fill, model.word.is_float()),
        })
    }

    #[inline(always)]
    fn find_as<W: Register>(group: &Group, words: &[u8], fill: u64, is_float: bool) -> Self {
        let (fill, largest) = (
            Vector::splat(fill as i64),
            Vector::splat(if is_float { infinity(W::BITS) - 1 } else { i64::MAX >> (64 - W::BITS) }),
        );
        let starts_filled = Vector::<W>::load(words, 0).equal(fill);
        for (row, words) in words.chunks_exact(group.width * Vector::<W>::BYTES).enumerate() {
            let (widths, mut strays) = (group.row_widths::<W::Narrow>(row), Vector::splat(0));
            for column in 0..group.width {
                let word = Vector::<W>::load(words, column);
                let is_stray =
                    (word.equal(fill) ^ starts_filled) | largest.less(word.float_abs()).unless(starts_filled);
                strays = strays | is_stray.narrowed() & Vector::splat(column as i64).less(widths);
            }
            if strays.any() {
                return Self::Scattered;
            }
        }
        let filled =
            (starts_filled.narrowed() & Vector::splat(0).less(group.row_widths(0))).to_array::<u32>();
        let lanes = (0..LANES).map(|lane| filled[lane] as u16 & 1 << lane).sum::<u16>();
        // A real part speaks for its pair, so it cannot be idle alone.
        if group.parts == 2 && lanes & 0x5555 & !(lanes >> 1) != 0 {
            Self::Scattered
        } else {
            Self::Lanes(lanes)
        }
    }

    /// The group without the lanes that need no coding.
    pub fn coded(self, group: &Group) -> Cow<'_, Group> {
        match self {
            Self::Lanes(lanes) if lanes != 0 => Cow::Owned(group.without(lanes)),
            _ => Cow::Borrowed(group),
        }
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
