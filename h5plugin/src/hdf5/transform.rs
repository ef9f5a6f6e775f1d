//! What happens to each chunk. The input is never written to: after a failure HDF5 may store it as it is.

use radiopack::Layout;
use radiopack::round::Rounding;

use super::buffer::{Allocator, Buffer};
use super::host::report;
use crate::contain;
use crate::filter::{self, Plan};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// How each block of a group's link heap starts. A group may have been given a lossy dataset's values.
const HEAP_BLOCK: &[u8] = b"FHDB\0";

/// Returns a new buffer, and how much of it is valid.
///
/// A failed write loses the chunk, so a fault in rounding or in a codec only costs compression.
pub fn encode(
    allocator: Allocator,
    values: &[u32],
    input: &[u8],
    may_round: bool,
) -> Result<(Buffer, usize)> {
    let may_round = may_round && !input.starts_with(HEAP_BLOCK);
    let Plan { layout, mut options, rounding } = Plan::new(values, input.len(), may_round)?;
    let rounded = rounding.and_then(|rounding| {
        let copy = round_copy(input, &layout, rounding);
        copy.inspect_err(|fault| report(&format!("{fault}; the chunk is not rounded"))).ok()
    });
    let input = rounded.as_deref().unwrap_or(input);
    let mut out = allocator.zeros(radiopack::bound(&layout))?;
    let length =
        contain(|| radiopack::encode_into(input, &layout, &options, out.bytes())).or_else(|fault| {
            report(&format!("{fault}; the chunk is stored uncompressed"));
            (options.codec, options.predictor) = ("stored".parse().ok(), None);
            contain(|| radiopack::encode_into(input, &layout, &options, out.bytes()))
        })??;
    Ok((out, length))
}

fn round_copy(input: &[u8], layout: &Layout, rounding: Rounding) -> Result<Vec<u8>> {
    let mut copy = Vec::new();
    copy.try_reserve_exact(input.len())?;
    copy.extend_from_slice(input);
    contain(|| rounding.apply(&mut copy, layout))??;
    Ok(copy)
}

/// Returns a new buffer, and its length.
pub fn decode(allocator: Allocator, values: &[u32], input: &[u8]) -> Result<(Buffer, usize)> {
    let layout = radiopack::describe(input)?.layout;
    filter::check_size(values, &layout).map_err(|error| format!("damaged chunk: {error}"))?;
    let length = layout.bytes();
    let mut out = allocator.zeros(length)?;
    radiopack::decode_into(input, out.bytes(), 0)?;
    Ok((out, length))
}
