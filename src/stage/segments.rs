//! A chunk cut into segments of about a megabyte, which share nothing: their length, then one record each.

use std::ops::Range;

use super::records::{self, Packed};
use crate::bytes::Reader;
use crate::machine::Machine;
use crate::{Error, Layout, Result};

/// Segment lengths are multiples of this.
const UNIT: usize = 4096;
const USUAL: usize = 1 << 20;

/// The length of every segment but the last.
pub(crate) fn length_for(bytes: usize) -> usize {
    // An even number of them keeps two threads equally busy.
    let count = if bytes <= USUAL * 3 / 2 { 1 } else { 2 * bytes.div_ceil(2 * USUAL) };
    bytes.div_ceil(count).next_multiple_of(UNIT)
}

/// Writes a chunk of `bytes`, which is not 0, and returns its packed length if it fits.
///
/// `pack` does the same for one segment, in under twice its length plus 4 KiB.
pub(crate) fn write(
    machine: Machine,
    bytes: usize,
    out: &mut [u8],
    pack: impl Fn(Range<usize>, &mut [u8]) -> Option<usize> + Sync,
) -> Option<usize> {
    let length = length_for(bytes);
    let (header, body) = out.split_first_chunk_mut()?;
    *header = ((length / UNIT) as u16).to_le_bytes();
    let blocks = (bytes.div_ceil(length), bytes);
    let written = records::write_in_place(machine, blocks, body, Vec::new, |spare, index, out| {
        let range = index * length..bytes.min((index + 1) * length);
        match pack(range.clone(), out) {
            // This thread's share of the output is full, but another's may have room to spare.
            None if machine.threads > 1 && blocks.0 > 1 => {
                spare.resize(2 * length + UNIT, 0);
                pack(range, spare).map(|length| Packed::At(&spare[..length]))
            }
            length => length.map(Packed::InPlace),
        }
    })?;
    Some(header.len() + written)
}

/// Has `unpack` fill each segment of `out` from its record. It is also told where the segment starts.
pub(crate) fn read(
    machine: Machine,
    payload: &[u8],
    out: &mut [u8],
    unpack: impl Fn(Reader, usize, &mut [u8]) -> Result<()> + Sync,
) -> Result<()> {
    let mut reader = Reader::new(payload);
    let (length, bytes) = (usize::from(u16::from_le_bytes(reader.array()?)) * UNIT, out.len());
    if length == 0 {
        return Err(Error::Corrupt("its segments are empty"));
    }
    let targets = (out.chunks_mut(length).enumerate(), bytes);
    records::read(
        machine,
        &mut reader,
        targets,
        || (),
        |(), record, (index, segment)| unpack(Reader::new(record), index * length, segment),
    )?;
    reader.finish()
}

/// The bytes between neighbours along each axis, fastest axis first.
pub(crate) fn strides(layout: &Layout) -> impl Iterator<Item = usize> {
    let step = |stride: &mut usize, &axis: &usize| Some(std::mem::replace(stride, *stride * axis));
    layout.shape().iter().rev().scan(layout.element().size(), step)
}
