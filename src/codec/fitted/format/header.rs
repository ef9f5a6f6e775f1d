//! The header: everything that holds for a whole chunk.

use super::bits::{BitReader, BitWriter};
use super::model::Model;
use super::numbers::Numbers;
use super::planes::Planes;
use super::repeats::Repeats;
use super::tiling::Tiling;
use crate::{Layout, Result};

#[derive(Clone)]
pub(crate) struct Header {
    pub numbers: Numbers,
    pub repeats: Repeats,
    pub tiling: Tiling,
    pub model: Model,
}

impl Header {
    pub fn write(&self) -> Vec<u8> {
        let mut out = BitWriter::default();
        self.numbers.write(&mut out);
        self.tiling.planes.write(&mut out);
        self.repeats.write(&mut out);
        self.tiling.write(&mut out);
        self.model.write(&mut out);
        out.finish()
    }

    /// Also returns the bytes after the header.
    pub fn read<'a>(payload: &'a [u8], layout: &Layout) -> Result<(Self, &'a [u8])> {
        let mut input = BitReader::new(payload);
        let numbers = Numbers::read(&mut input, layout)?;
        let planes = Planes::read(&mut input, &numbers.axes(layout))?;
        let (repeats, coded) = Repeats::read(&mut input, numbers.elements, &planes, layout.bytes())?;
        let tiling = Tiling::read(&mut input, planes, coded, numbers.elements.parts)?;
        let (word, fill) = numbers.main_layer();
        let model = Model::read(&mut input, word, fill)?;
        Ok((Self { numbers, repeats, tiling, model }, input.rest()))
    }
}
