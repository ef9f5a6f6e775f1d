//! The header that makes a chunk describe itself, and its checksum.

use crate::bytes::{Reader, push_varint};
use crate::machine::Machine;
use crate::{Codec, Element, Error, Layout, MAX_BYTES, MAX_RANK, Result, crc};

/// The newest format version that this release reads. A chunk states the oldest that can read it.
pub const FORMAT_VERSION: u8 = 2;

const MAGIC: &[u8; 3] = b"RPK";
const VERSION: usize = 3;
const CHECKSUM: std::ops::Range<usize> = 4..8;
const PAYLOAD_LENGTH: std::ops::Range<usize> = 8..12;
const CODEC: usize = 12;

/// A parsed chunk.
pub(crate) struct Frame<'a> {
    pub codec: Codec,
    pub layout: Layout,
    pub payload: &'a [u8],
}

/// The header for `layout`, with the fields that [`seal`] fills left zero.
pub(crate) fn header(layout: &Layout) -> Vec<u8> {
    let mut header = Vec::with_capacity(32);
    header.extend(MAGIC);
    header.resize(CODEC + 1, 0);
    header.extend([layout.type_code(), layout.shape().len() as u8]);
    if let Element::Opaque(size) = layout.element() {
        push_varint(&mut header, size);
    }
    for &axis in layout.shape() {
        push_varint(&mut header, axis);
    }
    header
}

/// Completes a chunk that holds a [`header`] and then `payload_length` bytes from `codec`.
pub(crate) fn seal(chunk: &mut [u8], codec: Codec, payload_length: usize, threads: usize) {
    chunk[VERSION] = codec.entry().version;
    chunk[CODEC] = codec.id();
    chunk[PAYLOAD_LENGTH].copy_from_slice(&(payload_length as u32).to_le_bytes());
    let sum = checksum_on(threads, chunk);
    chunk[CHECKSUM].copy_from_slice(&sum.to_le_bytes());
}

/// CRC-32 of every byte but the checksum's own.
pub(crate) fn checksum(chunk: &[u8]) -> u32 {
    checksum_on(1, chunk)
}

fn checksum_on(threads: usize, chunk: &[u8]) -> u32 {
    crc::of(Machine::new(threads), &chunk[..CHECKSUM.start], &chunk[CHECKSUM.end..])
}

/// Checks the checksum of a chunk that [`parse`] accepted.
pub(crate) fn verify(chunk: &[u8], threads: usize) -> Result<()> {
    if chunk[CHECKSUM] == checksum_on(threads, chunk).to_le_bytes() {
        Ok(())
    } else {
        Err(Error::Corrupt("its checksum does not match"))
    }
}

/// Reads the header. It leaves the checksum to [`verify`], so it takes no time on a large chunk.
pub(crate) fn parse(chunk: &[u8]) -> Result<Frame<'_>> {
    let mut reader = Reader::new(chunk);
    if reader.take(MAGIC.len())? != MAGIC {
        return Err(Error::Corrupt("it does not start with RPK"));
    }
    match reader.byte()? {
        1..=FORMAT_VERSION => {}
        0 => return Err(Error::Corrupt("there is no format version 0")),
        number => return Err(Error::TooNew { what: "format version", number }),
    }
    reader.take(CHECKSUM.len())?;
    // Advice to upgrade, or to raise a limit, would mislead if the field were merely damaged.
    parse_fields(reader).or_else(|error| match error {
        Error::Corrupt(_) => Err(error),
        _ => verify(chunk, 1).and(Err(error)),
    })
}

fn parse_fields(mut reader: Reader<'_>) -> Result<Frame<'_>> {
    let payload_length = u32::from_le_bytes(reader.array()?) as usize;
    let [codec, type_code, rank] = reader.array()?;
    let codec = Codec::from_id(codec).ok_or(Error::TooNew { what: "codec", number: codec })?;
    let opaque_size = if type_code == 0 { reader.varint()? } else { 0 };
    if usize::from(rank) > MAX_RANK || (type_code == 0 && opaque_size == 0) {
        return Err(Error::Corrupt("its rank or element size is impossible"));
    }
    let element = Layout::from_type_code(type_code, opaque_size, &[])
        .map_err(|_| Error::TooNew { what: "element type", number: type_code })?
        .element();
    let shape = (0..rank).map(|_| reader.varint()).collect::<Result<Vec<_>>>()?;
    let layout = Layout::from_type_code(type_code, opaque_size, &shape).map_err(|_| Error::TooLarge {
        bytes: shape.iter().fold(element.size() as u64, |n, &axis| n.saturating_mul(axis.max(1) as u64)),
        limit: MAX_BYTES as u64,
    })?;
    let payload = reader.take(payload_length)?;
    reader.finish()?;
    Ok(Frame { codec, layout, payload })
}
