//! The decoder. It may change in any way that leaves every valid chunk's values as they are.

mod direct;
mod layer;
mod segment;
mod streams;

use std::sync::{Mutex, PoisonError};

use super::format::header::Header;
use super::format::layers::Layers;
use crate::bytes::Reader;
use crate::machine::Machine;
use crate::{Error, Layout, Result, crc};

/// Segments that are listed at once, so that a payload of empty ones cannot take more memory than its array.
const BATCH: usize = 4096;

pub(super) fn decode(payload: &[u8], layout: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    let (header, rest) = Header::read(payload, layout)?;
    let (layers, chunk, mut reader) = (Layers::new(&header), Mutex::new(out), Reader::new(rest));
    let count = header.tiling.segments();
    for first in (0..count).step_by(BATCH) {
        let tasks = (first..count.min(first + BATCH))
            .map(|index| Ok((index, reader.varint().and_then(|length| reader.take(length))?)));
        let decode = |(index, bytes)| segment::decode(machine.level, &layers, index, bytes, &chunk);
        machine.map(tasks.collect::<Result<_>>()?, decode).into_iter().collect::<Result<()>>()?;
    }
    reader.finish()?;
    let out = chunk.into_inner().unwrap_or_else(PoisonError::into_inner);
    header.repeats.restore(header.numbers.elements, &header.tiling.planes, out)?;
    if header.checksum.is_some_and(|sum| sum != crc::of(machine, &[], out)) {
        return Err(Error::Corrupt("its decoded values do not match their checksum"));
    }
    Ok(())
}
