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
use crate::simd::float_mode::with_ieee_floats;

pub(super) const ENTRY: Entry = Entry {
    id: 7,
    version: 1,
    name: "fitted",
    predictors: &encode::PREDICTORS,
    presets: &[Preset::Default, Preset::Max],
    keeps_byte_order: false,
    suits: |layout| layout.element().scalar().is_some(),
    estimate: |job| with_ieee_floats(|| encode::estimate(job, &encode::search::headers(job)[0])),
    encode: |job, out| with_ieee_floats(|| encode::encode(job, out)),
    decode: |payload, layout, machine, out| {
        with_ieee_floats(|| decode::decode(payload, layout, machine, out))
    },
};
