//! The encoder.

pub(crate) mod assembly;
pub(crate) mod factor;
pub(crate) mod fit;
pub(crate) mod layer;
pub(crate) mod levels;
pub(crate) mod residuals;
pub(crate) mod search;
pub(crate) mod segment;
