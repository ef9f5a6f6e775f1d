//! The encoder, which is free to change. Its thresholds are all in `tuning`.
//!
//! `search` chooses the header. Then each group of a segment goes through
//! `fit -> residuals -> levels -> steps`, 16 lanes at a time.

mod assembly;
mod direct;
mod factor;
mod fills;
mod fit;
mod frequencies;
mod layer;
mod levels;
mod residuals;
pub(super) mod search;
mod segment;
mod steps;
mod tuning;

use self::assembly::{Piece, length_of};
pub(super) use self::search::PREDICTORS;

use super::format::layers::Layers;
use crate::codec::Job;
use crate::crc;

pub(super) fn encode(job: &Job, out: &mut [u8]) -> Option<usize> {
    let mut headers = search::headers(job);
    let mut header = if headers.len() == 1 {
        headers.pop()
    } else {
        headers.into_iter().min_by_key(|header| segment::estimate(job, header))
    }?;
    header.checksum = header.uses_floats().then(|| crc::of(job.machine, &[], job.data));
    let (fields, layers) = (header.write(), Layers::new(&header));
    let (start, rest) = out.split_at_mut_checked(fields.len())?;
    start.copy_from_slice(&fields);
    let length = assembly::write(job.machine, header.tiling.segments(), rest, |index| {
        let mut pieces = segment::encode(job, &layers, index);
        pieces.insert(0, Piece::length_of(length_of(&pieces)));
        pieces
    })?;
    Some(fields.len() + length)
}
