//! What a chunk means.

pub(crate) mod bins;
pub(crate) mod bits;
pub(crate) mod cursor;
pub(crate) mod fills;
pub(crate) mod header;
pub(crate) mod model;
pub(crate) mod numbers;
pub(crate) mod planes;
pub(crate) mod predictor;
pub(crate) mod repeats;
pub(crate) mod runs;
pub(crate) mod tables;
pub(crate) mod tiling;
pub(crate) mod transfer;
pub(crate) mod transpose;
pub(crate) mod window;
