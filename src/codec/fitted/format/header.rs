//! The header: everything that holds for a whole chunk.

use super::Revision;
use super::model::Model;
use super::numbers::Numbers;
use super::planes::Planes;
use super::repeats::Repeats;
use super::tiling::Tiling;
use crate::stage::bits::{BitReader, BitWriter};
use crate::{Layout, Result};

/// No header of the first revision starts with this byte: its column axis would not exist.
const SECOND_REVISION: u8 = 0;

#[derive(Clone)]
pub(crate) struct Header {
    /// The CRC-32 of the decoded array.
    pub checksum: Option<u32>,
    pub numbers: Numbers,
    pub repeats: Repeats,
    pub tiling: Tiling,
    pub model: Model,
}

impl Header {
    /// Whether decoding may round in floating point, so that a faulty CPU or compiler could change the values.
    pub fn uses_floats(&self) -> bool {
        let Self { numbers, model, .. } = self;
        !model.window.terms.is_empty() || numbers.word().is_float()
    }

    /// In the second revision.
    pub fn write(&self) -> Vec<u8> {
        let mut out = BitWriter::default();
        out.bits(SECOND_REVISION.into(), 8);
        out.optional(self.checksum.map(u64::from), 32);
        self.numbers.write(&mut out);
        self.tiling.planes.write(&mut out);
        self.repeats.write(&mut out);
        self.tiling.write(&mut out);
        self.model.write(&mut out);
        out.finish()
    }

    /// Also returns the bytes after the header.
    pub fn read<'a>(payload: &'a [u8], layout: &Layout) -> Result<(Self, &'a [u8])> {
        let (revision, mut input) = match payload {
            [SECOND_REVISION, rest @ ..] => (Revision::Second, BitReader::new(rest)),
            _ => (Revision::First, BitReader::new(payload)),
        };
        let checksum =
            if revision == Revision::Second { input.optional(32)?.map(|sum| sum as u32) } else { None };
        let numbers = Numbers::read(&mut input, layout, revision)?;
        let planes = Planes::read(&mut input, &numbers.axes(layout))?;
        let (repeats, coded) = Repeats::read(&mut input, numbers.elements, &planes, layout.bytes())?;
        let tiling = Tiling::read(&mut input, planes, coded, numbers.elements.parts)?;
        let model = Model::read(&mut input, numbers.main_layer(), revision, tiling.width)?;
        Ok((Self { checksum, numbers, repeats, tiling, model }, input.rest()))
    }
}
