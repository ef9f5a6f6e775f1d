//! The codecs, their shared contract, and the table that lists them.

mod bitshuffle;
mod constant;
mod entropy;
mod fitted;
mod hrzip;
mod packed;
mod part;
mod sisco;
mod steps;
mod stored;
pub(crate) mod xor;
mod zstd;

#[cfg(test)]
mod tests;

use std::fmt;
use std::str::FromStr;

use crate::machine::Machine;
use crate::{Error, Layout, Preset, Result, options};

pub(crate) use self::zstd::PLANES as ZSTD_PLANES;
pub(crate) use bitshuffle::estimate as estimate_bitshuffle;
pub(crate) use packed::estimate as estimate_packed;
pub(crate) use steps::dictionary::is_short as has_short_indices;

/// Every codec. `choose` says which are tried when.
const TABLE: &[&Entry] = &[
    &fitted::ENTRY,
    &packed::ENTRY,
    &bitshuffle::ENTRY,
    &sisco::ENTRY,
    &hrzip::ENTRY,
    &xor::ENTRY,
    &stored::ENTRY,
    &constant::ENTRY,
    &zstd::ENTRY,
    &entropy::ENTRY,
    &steps::samples::ENTRY,
    &steps::dictionary::ENTRY,
    &steps::fields::ENTRY,
    &steps::multipliers::ENTRY,
];

/// One chunk to pack.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    /// Never empty, and of any alignment.
    pub data: &'a [u8],
    /// As [`Layout::simplified`] gives it.
    pub layout: &'a Layout,
    pub preset: Preset,
    /// An index into [`Entry::predictors`]; without one the codec chooses.
    pub predictor: Option<usize>,
    pub machine: Machine,
}

/// The contract that every codec keeps.
pub(crate) struct Entry {
    /// Stored in chunks and filter values, so never reused.
    pub id: u8,
    /// The format version that its encoder writes: the oldest that can read the payload.
    pub version: u8,
    pub name: &'static str,
    /// Filter values hold places in this list, so it only ever grows at the end.
    pub predictors: &'static [&'static str],
    /// Whether it takes the bytes as they came. The others get little-endian numbers.
    pub keeps_byte_order: bool,
    pub suits: fn(&Layout) -> bool,
    /// Writes the payload and returns its length, or nothing if it does not fit or the data is not of its kind.
    /// The payload is the same on every [`Machine`].
    pub encode: fn(&Job, out: &mut [u8]) -> Option<usize>,
    /// Writes every byte of `out`, or fails. No payload may make it panic.
    pub decode: fn(payload: &[u8], &Layout, Machine, out: &mut [u8]) -> Result<()>,
}

/// One of the lossless codecs. Get one by name: `"bitshuffle".parse()`.
#[derive(Clone, Copy)]
pub struct Codec(&'static Entry);

impl Codec {
    pub(crate) const BITSHUFFLE: Self = Self(&bitshuffle::ENTRY);
    pub(crate) const CONSTANT: Self = Self(&constant::ENTRY);
    pub(crate) const DICTIONARY: Self = Self(&steps::dictionary::ENTRY);
    pub(crate) const ENTROPY: Self = Self(&entropy::ENTRY);
    pub(crate) const FIELDS: Self = Self(&steps::fields::ENTRY);
    pub(crate) const FITTED: Self = Self(&fitted::ENTRY);
    pub(crate) const HRZIP: Self = Self(&hrzip::ENTRY);
    pub(crate) const MULTIPLIERS: Self = Self(&steps::multipliers::ENTRY);
    pub(crate) const PACKED: Self = Self(&packed::ENTRY);
    pub(crate) const SAMPLES: Self = Self(&steps::samples::ENTRY);
    pub(crate) const SISCO: Self = Self(&sisco::ENTRY);
    pub(crate) const ZSTD: Self = Self(&zstd::ENTRY);
    pub(crate) const STORED: Self = Self(&stored::ENTRY);
    pub(crate) const XOR: Self = Self(&xor::ENTRY);

    /// Every codec of this release.
    pub fn all() -> impl Iterator<Item = Self> {
        TABLE.iter().map(|entry| Self(entry))
    }

    /// The codec with this [`id`](Self::id).
    pub fn from_id(id: u8) -> Option<Self> {
        Self::all().find(|codec| codec.id() == id)
    }

    /// Its number in chunks and filter values. It is never 0, which there means "choose".
    pub fn id(self) -> u8 {
        self.0.id
    }

    /// Its name in Python and on the command line.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// The names that [`Options::predictor`](crate::Options::predictor) takes with this codec.
    pub fn predictors(self) -> &'static [&'static str] {
        self.0.predictors
    }

    /// Whether it can pack any values of a type that it suits. The others look for one kind of data.
    pub(crate) fn is_general(self) -> bool {
        ![Self::CONSTANT, Self::DICTIONARY, Self::FIELDS, Self::MULTIPLIERS, Self::SAMPLES].contains(&self)
    }

    pub(crate) fn entry(self) -> &'static Entry {
        self.0
    }
}

impl FromStr for Codec {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let names: Vec<_> = Self::all().map(Self::name).collect();
        options::position("codec", name, &names).map(|index| Self(TABLE[index]))
    }
}

impl PartialEq for Codec {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id()
    }
}

impl Eq for Codec {}

impl fmt::Debug for Codec {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}
