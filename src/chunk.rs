//! Encoding and decoding one chunk: the crate's entry points.

use std::borrow::Cow;

use crate::codec::Job;
use crate::machine::Machine;
use crate::simd::vectorized;
use crate::{ByteOrder, Codec, Error, Layout, Options, Result, choose, frame};

/// What a chunk's header says.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    /// The array that it decodes to.
    pub layout: Layout,
    /// The codec that packed it.
    pub codec: Codec,
}

/// The most bytes that [`encode`] gives for this layout: at most 64 over the input, up to rank 5.
pub fn bound(layout: &Layout) -> usize {
    frame::header(layout).len() + layout.bytes()
}

/// Packs `data`, an array of this `layout`, into one chunk. Only wrong arguments can fail.
pub fn encode(data: &[u8], layout: &Layout, options: &Options) -> Result<Vec<u8>> {
    let mut out = vec![0; bound(layout)];
    let length = encode_into(data, layout, options, &mut out)?;
    out.truncate(length);
    out.shrink_to_fit();
    Ok(out)
}

/// Like [`encode`], into a buffer of at least [`bound`] bytes. Returns the length of the chunk.
pub fn encode_into(data: &[u8], layout: &Layout, options: &Options, out: &mut [u8]) -> Result<usize> {
    encode_on(Machine::new(options.threads), data, layout, options, out)
}

pub(crate) fn encode_on(
    machine: Machine,
    data: &[u8],
    layout: &Layout,
    options: &Options,
    out: &mut [u8],
) -> Result<usize> {
    let predictor = options.predictor_index()?;
    if data.len() != layout.bytes() {
        return Err(Error::Argument(format!(
            "data has {} bytes, but its shape needs {}",
            data.len(),
            layout.bytes()
        )));
    }
    let header = frame::header(layout);
    let needed = header.len() + data.len();
    if out.len() < needed {
        return Err(Error::Argument(format!("out has {} bytes, but the bound is {needed}", out.len())));
    }
    out[..header.len()].copy_from_slice(&header);
    let mut numbers = Cow::Borrowed(data);
    let needs_no_numbers = |codec: Codec| codec.is_general() && codec.entry().keeps_byte_order;
    if layout.order() == ByteOrder::Big && !options.codec.is_some_and(needs_no_numbers) {
        swap_bytes(machine, layout, numbers.to_mut());
    }
    let job =
        Job { data: &numbers, layout: &layout.simplified(), preset: options.preset, predictor, machine };
    let wish = options.codec.map_or(choose::Wish::Any, choose::Wish::Forced);
    let (codec, length) = machine
        .run(|| choose::encode(&job, data, wish, choose::NO_HOLDER, &mut out[header.len()..needed]))
        .expect("there is room to store the data");
    frame::seal(&mut out[..header.len() + length], codec, length, machine.threads);
    Ok(header.len() + length)
}

/// Reads a chunk's header, without checking its contents.
pub fn describe(packed: &[u8]) -> Result<Description> {
    frame::parse(packed).map(|frame| Description { layout: frame.layout, codec: frame.codec })
}

/// Unpacks a chunk. One that would decode to more than `max_bytes` is refused before anything is allocated.
pub fn decode(packed: &[u8], max_bytes: usize) -> Result<Vec<u8>> {
    let frame = open(packed, max_bytes)?;
    let mut out = vec![0; frame.layout.bytes()];
    decode_frame(Machine::new(0), &frame, &mut out)?;
    Ok(out)
}

/// The frame of a chunk whose checksum is right, and whose array is within `max_bytes`.
pub(crate) fn open(packed: &[u8], max_bytes: usize) -> Result<frame::Frame<'_>> {
    let frame = frame::parse(packed)?;
    frame::verify(packed, 0)?;
    if frame.layout.bytes() > max_bytes {
        return Err(Error::TooLarge { bytes: frame.layout.bytes() as u64, limit: max_bytes as u64 });
    }
    Ok(frame)
}

/// Unpacks a chunk into `out`, which must have the size that [`describe`] gives.
///
/// `threads` is as in [`Options`]. After an error, `out` holds nothing of use.
pub fn decode_into(packed: &[u8], out: &mut [u8], threads: usize) -> Result<()> {
    let frame = frame::parse(packed)?;
    frame::verify(packed, threads)?;
    if out.len() != frame.layout.bytes() {
        let (have, need) = (out.len(), frame.layout.bytes());
        return Err(Error::Argument(format!("out has {have} bytes, but the chunk decodes to {need}")));
    }
    decode_frame(Machine::new(threads), &frame, out)
}

pub(crate) fn decode_frame(machine: Machine, frame: &frame::Frame, out: &mut [u8]) -> Result<()> {
    let (entry, layout) = (frame.codec.entry(), frame.layout.simplified());
    if frame.codec != Codec::STORED && (out.is_empty() || !(entry.suits)(&layout)) {
        return Err(Error::Corrupt("its codec does not suit its layout"));
    }
    machine.run(|| (entry.decode)(frame.payload, &layout, machine, out))?;
    if frame.layout.order() == ByteOrder::Big && !entry.keeps_byte_order {
        swap_bytes(machine, &frame.layout, out);
    }
    Ok(())
}

/// Reverses the bytes of every number.
pub(crate) fn swap_bytes(machine: Machine, layout: &Layout, data: &mut [u8]) {
    #[inline(always)]
    fn swap<const N: usize>(data: &mut [u8], swapped: impl Fn([u8; N]) -> [u8; N]) {
        data.as_chunks_mut().0.iter_mut().for_each(|number| *number = swapped(*number));
    }
    vectorized!(machine.level, _ => match layout.element().scalar().map_or(1, |scalar| scalar.size()) {
        2 => swap(data, |bytes| u16::from_be_bytes(bytes).to_le_bytes()),
        4 => swap(data, |bytes| u32::from_be_bytes(bytes).to_le_bytes()),
        8 => swap(data, |bytes| u64::from_be_bytes(bytes).to_le_bytes()),
        _ => {}
    });
}
