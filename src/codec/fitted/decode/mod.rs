//! The decoder. It may change in any way that leaves every valid chunk's values as they are.

mod direct;
mod layer;
#[allow(unsafe_code)]
mod output;
mod segment;
mod streams;
#[cfg(test)]
mod tests;

use self::output::Output;
use super::format::layers::Layers;
use crate::bytes::Reader;
use crate::machine::Machine;
use crate::{Error, Layout, Result, crc};

/// Segments that are listed at once, so that a payload of empty ones cannot take more memory than its array.
const BATCH: usize = 4096;

pub(super) fn decode(payload: &[u8], layout: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    let (mut output, rest) = Output::new(payload, layout, out)?;
    decode_segments(&mut output, Reader::new(rest), machine)?;
    let (header, out) = output.finish();
    header.repeats.restore(header.numbers.elements, &header.tiling.planes, out)?;
    if header.checksum.is_some_and(|sum| sum != crc::of(machine, &[], out)) {
        return Err(Error::Corrupt("its decoded values do not match their checksum"));
    }
    Ok(())
}

fn decode_segments(output: &mut Output, mut reader: Reader, machine: Machine) -> Result<()> {
    let (header, mut outputs) = output.split();
    let layers = Layers::new(header);
    for _ in 0..header.tiling.segments().div_ceil(BATCH) {
        let tasks = (outputs.by_ref().take(BATCH))
            .map(|output| Ok((reader.varint().and_then(|length| reader.take(length))?, output)));
        let decode = |(bytes, output)| segment::decode(machine.level, &layers, bytes, output);
        machine.map(tasks.collect::<Result<_>>()?, decode).into_iter().collect::<Result<()>>()?;
    }
    reader.finish()
}
