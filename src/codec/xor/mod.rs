//! The XOR packer, from "Fast online predictive compression of radio astronomy data" (Hugo).
//!
//! Each word is XORed with a prediction from earlier slices, and its leading zeros are replaced by their count.
//! The paper packs 32-bit floats; other types are taken as 32-bit words here.

mod pack;
mod plan;
mod predict;

use super::{Entry, Job};
use crate::bytes::{Reader, push_varint};
use crate::machine::Machine;
use crate::simd::vectorized;
use crate::stage::segments;
use crate::stage::vectors::VECTOR;
use crate::{Error, Layout, Result, Scalar};
use pack::Counts;
pub(crate) use predict::MAX_HISTORY;
use predict::{Past, Predictor};

pub(crate) const ENTRY: Entry = Entry {
    id: 5,
    version: 1,
    name: "xor",
    // Each predictor with the packing left open, then with bit packing, then with byte packing.
    predictors: &[
        "previous",
        "parallelogram",
        "lagrange",
        "mean",
        "median",
        "previous-bits",
        "parallelogram-bits",
        "lagrange-bits",
        "mean-bits",
        "median-bits",
        "previous-bytes",
        "parallelogram-bytes",
        "lagrange-bytes",
        "mean-bytes",
        "median-bytes",
    ],
    keeps_byte_order: false,
    suits: |layout| layout.element().scalar().is_some(),
    encode: |job, out| encode_after(&[], job, out),
    decode: |payload, layout, machine, out| decode_after(&[], payload, layout, machine, out),
};

/// The bytes in a number, or in a word if that is less.
fn number_size(layout: &Layout) -> usize {
    layout.element().scalar().map_or(1, Scalar::size).min(4)
}

/// Packs a slice of a stream, given up to [`MAX_HISTORY`] `earlier` ones, newest first.
/// With none, it packs a chunk, whose slices lie along one of its own axes.
pub(crate) fn encode_after(earlier: &[&[u8]], job: &Job, out: &mut [u8]) -> Option<usize> {
    segments::write(job.machine, job.data.len(), out, |range, out| {
        let earlier: Vec<_> = earlier.iter().map(|slice| &slice[range.clone()]).collect();
        let data = &job.data[range];
        let plan::Plan { past, counts, .. } = plan::make(job, data, &earlier);
        let mut header = vec![past.predictor as u8, counts.bits() as u8];
        push_varint(&mut header, past.slice);
        push_varint(&mut header, past.neighbour);
        let (start, out) = out.split_at_mut_checked(header.len())?;
        start.copy_from_slice(&header);
        let length = vectorized!(job.machine.level, <S>(data: &[u8], past: Past<'_>, counts: Counts, out: &mut [u8])
            -> Option<usize> => pack::pack::<S::Single>(data, past, counts, out));
        Some(header.len() + length?)
    })
}

/// Undoes [`encode_after`]. Each of `earlier` is as long as `out`.
pub(crate) fn decode_after(
    earlier: &[&[u8]],
    payload: &[u8],
    layout: &Layout,
    machine: Machine,
    out: &mut [u8],
) -> Result<()> {
    segments::read(machine, payload, out, |mut reader, start, out| {
        let earlier: Vec<_> = earlier.iter().map(|slice| &slice[start..start + out.len()]).collect();
        let (past, counts) = read_header(&mut reader, layout, &earlier)?;
        vectorized!(machine.level, <S>(reader: Reader<'_>, past: Past<'_>, counts: Counts, out: &mut [u8])
            -> Result<()> => pack::unpack::<S::Single>(reader, past, counts, out))
    })
}

fn read_header<'a>(
    reader: &mut Reader,
    layout: &Layout,
    earlier: &'a [&'a [u8]],
) -> Result<(Past<'a>, Counts)> {
    let [predictor, bits] = reader.array()?;
    let (Some(&predictor), Some(counts)) =
        (Predictor::ALL.get(usize::from(predictor)), Counts::with_bits(bits))
    else {
        return Err(Error::Corrupt("its predictor or packing is unknown"));
    };
    let (slice, neighbour) = (reader.varint()?, reader.varint()?);
    let is_distance = |bytes| (VECTOR..1 << 28).contains(&bytes);
    if slice == 0 && earlier.len() < predictor.depth() {
        Err(Error::Corrupt("it is predicted from earlier slices of a stream, which are not at hand"))
    } else if is_distance(neighbour) && (slice == 0 || is_distance(slice)) {
        Ok((Past { predictor, slice, neighbour, earlier, number_size: number_size(layout) }, counts))
    } else {
        Err(Error::Corrupt("a distance between neighbours is impossible"))
    }
}
