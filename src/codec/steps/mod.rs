//! Steps: codecs that turn an array into a few simpler ones, and leave those to other codecs as [parts](super::part).

pub(super) mod dictionary;
pub(super) mod fields;
pub(super) mod multipliers;
pub(super) mod samples;
