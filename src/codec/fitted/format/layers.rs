//! The layers of a segment: a main one and, where the numbers have a multiplier, one for their adjustments.

use super::header::Header;
use super::model::Model;
use super::predictor::Taps;
use crate::simd::LANES;
use crate::stage::buffer::Buffer;

/// What one layer is coded with, in every segment.
pub(crate) struct Layer {
    pub model: Model,
    /// Of the shared weights, for each class.
    pub taps: Vec<Taps>,
}

pub(crate) struct Layers<'a> {
    pub header: &'a Header,
    pub main: Layer,
    pub adjustments: Layer,
}

impl<'a> Layers<'a> {
    pub fn new(header: &'a Header) -> Self {
        let layer = |model| Layer { taps: Taps::shared(&model, header.tiling.width), model };
        let adjustments = layer(Model {
            revision: header.model.revision,
            ..Model::unpredicted(header.numbers.word().integer(), None)
        });
        Self { header, main: layer(header.model.clone()), adjustments }
    }

    /// Room for a group's words, and for their multiples.
    pub fn buffers(&self) -> [Buffer; 2] {
        let Header { numbers, tiling, .. } = self.header;
        [numbers.word().size(), numbers.multiplier.map_or(0, |_| 4)]
            .map(|size| Buffer::new(tiling.width * tiling.height * LANES * size))
    }
}
