//! The fitted codec: it fits a predictor to the chunk, and codes the residuals near their entropy.
//!
//! `format` is frozen, and imports neither of the other two. `decode` and `encode` do not import each other.

mod decode;
mod encode;
mod format;
#[cfg(test)]
mod tests;

use super::Entry;

pub(super) const ENTRY: Entry = Entry {
    id: 7,
    version: 2,
    name: "fitted",
    predictors: &encode::PREDICTORS,
    keeps_byte_order: false,
    suits: |layout| layout.element().scalar().is_some(),
    encode: encode::encode,
    decode: decode::decode,
};
