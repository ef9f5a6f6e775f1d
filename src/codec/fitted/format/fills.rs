//! Where a group has the fill word, which marks missing data.

use std::borrow::Cow;

use super::bits::{BitReader, BitWriter};

use super::tiling::Group;
use crate::Result;

use crate::simd::sixteen::LANES;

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
