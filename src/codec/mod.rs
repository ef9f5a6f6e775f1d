//! The codecs, their shared contract, and the table that lists them.

mod bitshuffle;
mod fitted;
mod hrzip;
mod packed;
mod sisco;
mod stored;
pub(crate) mod xor;

#[cfg(test)]
mod tests;

use std::fmt;
use std::str::FromStr;

use crate::machine::Machine;
use crate::{Error, Layout, Preset, Result, options};

/// Every codec, each preset's favourite before the others of that preset.
const TABLE: &[&Entry] = &[
    &fitted::ENTRY,
    &packed::ENTRY,
    &bitshuffle::ENTRY,
    &sisco::ENTRY,
    &hrzip::ENTRY,
    &xor::ENTRY,
    &stored::ENTRY, //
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
    /// The presets that may choose it.
    pub presets: &'static [Preset],
    /// Whether it takes the bytes as they came. The others get little-endian numbers.
    pub keeps_byte_order: bool,
    pub suits: fn(&Layout) -> bool,
    /// The likely payload length, from a sample.
    pub estimate: fn(&Job) -> usize,
    /// Writes the payload and returns its length, or nothing if it does not fit.
    /// The payload is the same on every [`Machine`].
    pub encode: fn(&Job, out: &mut [u8]) -> Option<usize>,
    /// Writes every byte of `out`, or fails. No payload may make it panic.
    pub decode: fn(payload: &[u8], &Layout, Machine, out: &mut [u8]) -> Result<()>,
}

/// One of the lossless codecs. Get one by name: `"bitshuffle".parse()`.
#[derive(Clone, Copy)]
pub struct Codec(&'static Entry);

impl Codec {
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
