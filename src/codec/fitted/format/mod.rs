//! What a chunk means. Stored data depends on all of this, so it may grow but never change.
//!
//! The modules are in the order of `docs/format.md`.

// The header.
pub(super) mod header;

pub(super) mod elements;
pub(super) mod numbers;

pub(super) mod planes;

pub(super) mod repeats;

pub(super) mod tiling;
pub(super) mod transfer;

pub(super) mod model;
pub(super) mod window;

// Layers.
pub(super) mod layers;
pub(super) mod states;
pub(super) mod symbols;
pub(super) mod tables;

// A group.
pub(super) mod fills;
pub(super) mod runs;

pub(super) mod bins;
pub(super) mod scales;

pub(super) mod direct;

pub(super) mod zeros;

// The guess.
pub(super) mod predictor;

/// The payload has had two forms. Both are read, and the second is written.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Revision {
    First,
    Second,
}
