//! The decoder.

pub(crate) mod layer;
pub(crate) mod streams;
