//! Zstandard, on the bytes as they are or on their byte planes. It finds repeats of any length and distance.

use std::cell::Cell;

use zstd_safe::zstd_sys::ZSTD_EndDirective::{ZSTD_e_end, ZSTD_e_flush};
use zstd_safe::{CCtx, CParameter, DCtx, InBuffer, OutBuffer, ResetDirective};

use super::{Entry, Job};
use crate::bytes::Reader;
use crate::machine::Machine;
use crate::stage::buffer::Buffer;
use crate::stage::byte_planes;
use crate::{Error, Layout, Preset, Result};

pub(super) const ENTRY: Entry = Entry {
    id: 9,
    version: 2,
    name: "zstd",
    predictors: &["bytes", "planes"],
    keeps_byte_order: false,
    suits: |_| true,
    encode,
    decode,
};

/// The place of "planes" among the predictors.
pub(crate) const PLANES: usize = 1;

const QUICK: i32 = 1;
/// It finds the short matches of text and tables, which the quick level skips.
const USUAL: i32 = 3;
const THOROUGH: i32 = 7;
const UTMOST: i32 = 19;
/// The higher levels take time by what they write. This share of the input keeps up with the other codecs.
const THOROUGH_SHARE: usize = 16;
/// And so does this many bytes, whatever the input.
const THOROUGH_BYTES: usize = 40 << 10;
/// The levels' own tables would take longer to set up than a chunk takes to pack.
const THOROUGH_HASH_BITS: u32 = 17;
/// Past this size the levels' own windows miss repeats.
const FAR_BYTES: usize = 2 << 20;
/// The widest window that Zstandard's decoders take unasked.
const FAR_WINDOW_BITS: u32 = 27;
/// A shorter byte plane does not pay for tables of its own.
const OWN_BLOCK_BYTES: usize = 192;
/// Up to this size, or where next to nothing is left, the headers of blocks can outweigh what their tables gain.
const ONE_BLOCK_BYTES: usize = 64 << 10;
/// A thread keeps its context up to this size, because a new one costs more than packing a small chunk.
const KEPT_CONTEXT_BYTES: usize = 6 << 20;

thread_local! {
    static PACKER: Cell<Option<CCtx<'static>>> = const { Cell::new(None) };
    static UNPACKER: Cell<Option<DCtx<'static>>> = const { Cell::new(None) };
}

/// The bytes in one order.
#[derive(Clone, Copy)]
struct Arranged<'a> {
    is_planes: bool,
    bytes: &'a [u8],
    /// A block ends at each multiple of this.
    block: usize,
}

fn encode(job: &Job, out: &mut [u8]) -> Option<usize> {
    let (bytes, size) = (job.data.len(), job.layout.element().size());
    let mut shortest = Shortest { frame: Buffer::new(zstd_safe::compress_bound(bytes)), out, length: None };
    let plain = Arranged { is_planes: false, bytes: job.data, block: bytes };
    let has_planes = size > 1 && size < bytes;
    let mut best = (plain, usize::MAX);
    if !has_planes || job.predictor != Some(PLANES) {
        best.1 = shortest.pack(plain, USUAL)?;
    }
    let mut split;
    // Planes cannot make next to nothing much less.
    if has_planes
        && job.predictor.map_or(best.1 > bytes / 2048 || job.preset == Preset::Max, |order| order == PLANES)
    {
        split = Buffer::new(bytes);
        byte_planes::split(job.machine.level, size, job.data, &mut split);
        let block = if bytes / size < OWN_BLOCK_BYTES { bytes } else { bytes / size };
        let planes = Arranged { is_planes: true, bytes: &split, block };
        best = shortest
            .pack(planes, QUICK)
            .filter(|&length| length < best.1)
            .map_or(best, |length| (planes, length));
        if job.preset == Preset::Max
            && job.predictor.is_none()
            && best.1 / 2 < shortest.out.len().min(bytes / 2)
        {
            shortest.pack(if best.0.is_planes { plain } else { planes }, THOROUGH);
        }
    }
    let (arranged, length) = best;
    let has_matches = length < bytes / 2;
    let is_affordable = job.preset != Preset::Fast && length <= THOROUGH_BYTES.max(bytes / THOROUGH_SHARE);
    let may_win = length / if has_matches { 4 } else { 1 } < shortest.out.len() / 16 * 17 + 16;
    if may_win && (has_matches && is_affordable || job.preset == Preset::Max) {
        shortest.pack(arranged, THOROUGH);
        if arranged.block < bytes && (bytes <= ONE_BLOCK_BYTES || length < bytes / 256) {
            shortest.pack(Arranged { block: bytes, ..arranged }, THOROUGH);
        }
    }
    if job.preset == Preset::Max && (may_win && is_affordable || shortest.length.is_some()) {
        shortest.pack(arranged, UTMOST);
    }
    shortest.length
}

/// Keeps the shortest of several tries.
struct Shortest<'a> {
    frame: Buffer,
    out: &'a mut [u8],
    length: Option<usize>,
}

impl Shortest<'_> {
    /// Returns the length of this try's frame.
    fn pack(&mut self, arranged: Arranged, level: i32) -> Option<usize> {
        let mut context = PACKER.try_with(Cell::take).ok().flatten().unwrap_or_default();
        let length = write_frame(&mut context, arranged, level, &mut self.frame);
        if context.sizeof() <= KEPT_CONTEXT_BYTES {
            let _ = PACKER.try_with(|kept| kept.set(Some(context)));
        }
        let length = length?;
        if length < self.length.map_or(self.out.len(), |shortest| shortest - 1) {
            self.out[0] = arranged.is_planes.into();
            self.out[1..=length].copy_from_slice(&self.frame[..length]);
            self.length = Some(1 + length);
        }
        Some(length)
    }
}

fn write_frame(context: &mut CCtx, arranged: Arranged, level: i32, out: &mut [u8]) -> Option<usize> {
    let Arranged { bytes, block, .. } = arranged;
    context.reset(ResetDirective::SessionAndParameters).ok()?;
    context.set_parameter(CParameter::CompressionLevel(level)).ok()?;
    if level == THOROUGH {
        context.set_parameter(CParameter::HashLog(THOROUGH_HASH_BITS)).ok()?;
    }
    if bytes.len() > FAR_BYTES {
        context.set_parameter(CParameter::EnableLongDistanceMatching(true)).ok()?;
        context.set_parameter(CParameter::WindowLog(FAR_WINDOW_BITS)).ok()?;
    }
    if block == bytes.len() {
        return context.compress2(out, bytes).ok();
    }
    context.set_pledged_src_size(Some(bytes.len() as u64)).ok()?;
    let mut output = OutBuffer::around(out);
    for (index, piece) in bytes.chunks(block).enumerate() {
        let end = if (index + 1) * block < bytes.len() { ZSTD_e_flush } else { ZSTD_e_end };
        let mut input = InBuffer::around(piece);
        if context.compress_stream2(&mut output, &mut input, end) != Ok(0) || input.pos() < piece.len() {
            return None;
        }
    }
    Some(output.pos())
}

fn decode(payload: &[u8], layout: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    let mut reader = Reader::new(payload);
    match reader.byte()? {
        0 => read_frame(reader.rest(), out),
        1 => {
            let mut split = Buffer::new(out.len());
            read_frame(reader.rest(), &mut split)?;
            byte_planes::join(machine.level, layout.element().size(), &split, out);
            Ok(())
        }
        _ => Err(Error::Corrupt("its order of bytes is unknown")),
    }
}

fn read_frame(frame: &[u8], out: &mut [u8]) -> Result<()> {
    let mut context = UNPACKER.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let length = context.decompress(out, frame);
    let _ = UNPACKER.try_with(|kept| kept.set(Some(context)));
    if length == Ok(out.len()) { Ok(()) } else { Err(Error::Corrupt("its Zstandard frame is invalid")) }
}
