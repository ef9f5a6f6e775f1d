//! Bitshuffle + LZ4, from "A compression scheme for radio data in high performance computing" (Masui et al.).
//!
//! The payload is exactly a chunk of HDF5 filter 32008 in its LZ4 mode.

mod transpose;

use super::{Entry, Job};
use crate::bytes::Reader;
use crate::machine::Machine;
use crate::simd::Level;
use crate::stage::{records, sample};
use crate::{Error, Layout, Result};

pub(super) const ENTRY: Entry = Entry {
    id: 2,
    version: 1,
    name: "bitshuffle",
    predictors: &[],
    keeps_byte_order: true,
    suits: |_| true,
    encode,
    decode,
};

const HEADER: usize = 12;
/// Larger elements would make blocks of many megabytes.
const MAX_ELEMENT_SIZE: usize = 32 << 10;
const MAX_BLOCK: usize = 128 * MAX_ELEMENT_SIZE;

/// How a chunk is cut up, in bytes.
#[derive(Clone, Copy)]
struct Blocks {
    element: usize,
    block: usize,
    /// All but the last elements, fewer than 8, which stay as they are.
    shuffled: usize,
}

impl Blocks {
    fn new(layout: &Layout) -> Self {
        // A handful of elements, or huge ones, are taken as bytes: they would not be compressed otherwise.
        let size = layout.element().size();
        let element = if layout.elements() < 8 || size > MAX_ELEMENT_SIZE { 1 } else { size };
        let block = (8192 / element / 8 * 8).max(128) * element;
        Self { element, block, shuffled: layout.bytes() - layout.bytes() % (8 * element) }
    }

    fn count(self) -> usize {
        self.shuffled.div_ceil(self.block)
    }

    fn get(self, data: &[u8], index: usize) -> &[u8] {
        &data[index * self.block..self.shuffled.min((index + 1) * self.block)]
    }
}

/// Scratch memory for one block at a time.
struct Coder {
    level: Level,
    element: usize,
    memory: Vec<u8>,
}

impl Coder {
    const ALIGNMENT: usize = 64;

    fn new(level: Level, blocks: Blocks) -> Self {
        let block = blocks.block.min(blocks.shuffled);
        let memory = vec![0; Self::ALIGNMENT + block + lz4_bound(block)];
        Self { level, element: blocks.element, memory }
    }

    /// Room for the bit planes, and then for whatever else; aligned, so that no vector straddles cache lines.
    fn buffers(&mut self, length: usize) -> (&mut [u8], &mut [u8]) {
        let padding = self.memory.as_ptr().addr().wrapping_neg() % Self::ALIGNMENT;
        self.memory[padding..].split_at_mut(length)
    }

    fn pack(&mut self, block: &[u8]) -> &[u8] {
        let (level, element) = (self.level, self.element);
        let (bit_planes, spare) = self.buffers(block.len());
        transpose::shuffle(level, element, block, &mut spare[..block.len()], bit_planes);
        let length = lz4::block::compress_to_buffer(bit_planes, None, false, spare)
            .expect("there is room for the bound");
        &spare[..length]
    }

    fn unpack(&mut self, packed: &[u8], block: &mut [u8]) -> Result<()> {
        let (level, element) = (self.level, self.element);
        let (bit_planes, spare) = self.buffers(block.len());
        let length = lz4::block::decompress_to_buffer(packed, Some(block.len() as i32), bit_planes).ok();
        if length != Some(block.len()) {
            return Err(Error::Corrupt("an LZ4 block is invalid"));
        }
        transpose::unshuffle(level, element, bit_planes, &mut spare[..block.len()], block);
        Ok(())
    }
}

/// `LZ4_COMPRESSBOUND`.
fn lz4_bound(length: usize) -> usize {
    length + length / 255 + 16
}

/// The likely length of the payload, from a sample.
pub(crate) fn estimate(job: &Job) -> usize {
    let blocks = Blocks::new(job.layout);
    let mut coder = Coder::new(job.machine.level, blocks);
    let (mut input, mut output) = (0, 0);
    for block in sample::trial_blocks(blocks.count()).map(|index| blocks.get(job.data, index)) {
        input += block.len() as u64;
        output += (records::OVERHEAD + coder.pack(block).len()) as u64;
    }
    HEADER + (blocks.shuffled as u64 * output / input.max(1)) as usize + job.data.len() - blocks.shuffled
}

fn encode(job: &Job, out: &mut [u8]) -> Option<usize> {
    let blocks = Blocks::new(job.layout);
    let (header, body) = out.split_at_mut_checked(HEADER)?;
    header[..8].copy_from_slice(&(job.data.len() as u64).to_be_bytes());
    header[8..].copy_from_slice(&(blocks.block as u32).to_be_bytes());
    let length = records::write(
        job.machine,
        (blocks.count(), job.data.len()),
        body,
        || Coder::new(job.machine.level, blocks),
        |coder, index| coder.pack(blocks.get(job.data, index)),
    )?;
    let leftover = &job.data[blocks.shuffled..];
    body.get_mut(length..length + leftover.len())?.copy_from_slice(leftover);
    Some(HEADER + length + leftover.len())
}

fn decode(payload: &[u8], layout: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    let mut reader = Reader::new(payload);
    let bytes = u64::from_be_bytes(reader.array()?);
    let blocks = Blocks { block: u32::from_be_bytes(reader.array()?) as usize, ..Blocks::new(layout) };
    let block_is_valid =
        blocks.block.is_multiple_of(8 * blocks.element) && (1..=MAX_BLOCK).contains(&blocks.block);
    if bytes != out.len() as u64 || !block_is_valid {
        return Err(Error::Corrupt("its Bitshuffle header does not match its shape"));
    }
    let (shuffled, leftover) = out.split_at_mut(blocks.shuffled);
    records::read(
        machine,
        &mut reader,
        (shuffled.chunks_mut(blocks.block), blocks.shuffled),
        || Coder::new(machine.level, blocks),
        Coder::unpack,
    )?;
    leftover.copy_from_slice(reader.take(leftover.len())?);
    reader.finish()
}
