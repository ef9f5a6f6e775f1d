//! Stages that several codecs share.

pub(crate) mod bits;
pub(crate) mod buffer;
pub(crate) mod byte_planes;
pub(crate) mod floats;
pub(crate) mod information;
pub(crate) mod records;
pub(crate) mod sample;
pub(crate) mod segments;
pub(crate) mod tiles;
pub(crate) mod unsigned;
pub(crate) mod vectors;
pub(crate) mod view;
