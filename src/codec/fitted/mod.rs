//! The fitted codec: it fits a predictor to the chunk, and codes the residuals near their entropy.
//!
//! `format` is frozen, and imports neither of the other two. `decode` and `encode` do not import each other.

mod decode;
mod encode;
mod format;
#[cfg(test)]
mod tests;

use super::Entry;
use crate::Preset;

pub(super) const ENTRY: Entry = Entry {
    id: 7,
    version: 2,
    name: "fitted",
    predictors: &encode::PREDICTORS,
    presets: &[Preset::Default, Preset::Max],
    keeps_byte_order: false,
    suits: |layout| layout.element().scalar().is_some(),
    estimate: |job| encode::estimate(job, &encode::search::headers(job)[0]),
    encode: encode::encode,
    decode: decode::decode,
};
