//! Stages that several codecs share.

pub(crate) mod bits;
pub(crate) mod buffer;
pub(crate) mod floats;
pub(crate) mod lane;
pub(crate) mod planes;
pub(crate) mod records;
pub(crate) mod rows;
pub(crate) mod sample;
pub(crate) mod segments;
pub(crate) mod tiles;
pub(crate) mod view;
