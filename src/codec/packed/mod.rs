//! The codec of the `fast` preset: subtract a neighbour, then keep only the bit planes that say something.
//!
//! Data of every type is taken as 32-bit words. A block is 32 vectors of 16 words, and each of its 16 lanes has
//! its own predictor and its own range of bit planes. So interleaved parts and polarisations do not mix, and a
//! bit plane of a lane is exactly one word.

mod block;
mod decode;
mod descriptors;
mod encode;
mod grid;
mod lane;
mod plan;
mod restore;

use super::{Entry, Job};
use crate::bytes::{Reader, push_varint};
use crate::machine::Machine;
use crate::simd::{Level, vectorized};
use crate::stage::sample::{self, TRIAL_BYTES};
use crate::stage::segments;
use crate::stage::vectors::VECTOR;
use crate::{Error, Layout, Result, Scalar};
use block::BLOCK;
use plan::{Distances, Plan, Sample};

pub(super) const ENTRY: Entry = Entry {
    id: 6,
    version: 1,
    name: "packed",
    predictors: &[],
    keeps_byte_order: false,
    suits: |layout| layout.element().scalar().is_some(),
    encode: |job, out| {
        segments::write(job.machine, job.data.len(), out, |range, out| {
            encode_segment(job, &job.data[range], out)
        })
    },
    decode,
};

fn scalar_of(layout: &Layout) -> Scalar {
    layout.element().scalar().expect("the codec suits only numbers")
}

/// The plan for `samples` of the job's numbers, which are of type `scalar` there.
fn plan(job: &Job, samples: &[Sample], scalar: Scalar) -> Plan {
    let size = scalar_of(job.layout).size();
    let strides = segments::strides(job.layout).map(|stride| stride / size * scalar.size());
    plan::make(job.machine.level, samples, scalar, strides)
}

/// The likely length of the payload, from a sample.
pub(crate) fn estimate(job: &Job) -> usize {
    // A few blocks make their own plan look better than it is, which matters most where segments are short.
    const CAUTION: usize = 640;
    let (bytes, scalar) = (job.data.len(), scalar_of(job.layout));
    let length = segments::length_for(bytes);
    let samples: Vec<Sample> = sample::trial_blocks(bytes.div_ceil(TRIAL_BYTES))
        .flat_map(|trial| (trial * TRIAL_BYTES..bytes.min((trial + 1) * TRIAL_BYTES)).step_by(BLOCK))
        .map(|start| {
            (&job.data[start - start % length..bytes.min(start - start % length + length)], start % length)
        })
        .collect();
    let mut block_bytes = plan(job, &samples, scalar).block_bytes;
    if grid::is_likely(scalar, job.data) {
        let blocks =
            samples.iter().map(|&(segment, start)| &segment[start..segment.len().min(start + BLOCK)]);
        let floats = blocks.collect::<Vec<_>>().concat();
        if let Some((_, whole)) = grid::to_whole_numbers(job.machine.level, scalar, &floats) {
            let samples: Vec<Sample> =
                (0..whole.len()).step_by(BLOCK).map(|start| (&whole[..], start)).collect();
            block_bytes = block_bytes.min(plan(job, &samples, Scalar::I32).block_bytes * 4 / scalar.size());
        }
    }
    CAUTION + (block_bytes as u64 * bytes as u64 / BLOCK as u64) as usize
}

fn encode_segment(job: &Job, data: &[u8], out: &mut [u8]) -> Option<usize> {
    let (mut data, mut scalar, mut grid) = (data, scalar_of(job.layout), None);
    let Plan { mut distances, block_bytes } = plan(job, &plan::sample(data), scalar);
    let whole =
        grid::is_likely(scalar, data).then(|| grid::to_whole_numbers(job.machine.level, scalar, data));
    if let Some(Some((step, whole))) = &whole {
        let on_grid = plan(job, &plan::sample(whole), Scalar::I32);
        if on_grid.block_bytes * 4 < block_bytes * scalar.size() {
            (data, scalar, grid, distances) = (whole, Scalar::I32, Some(*step), on_grid.distances);
        }
    }
    let mut header = vec![grid.map_or(0, grid::Step::to_byte)];
    push_varint(&mut header, distances.first);
    push_varint(&mut header, distances.second.unwrap_or(0));
    let (start, out) = out.split_at_mut_checked(header.len())?;
    start.copy_from_slice(&header);
    let length = vectorized!(job.machine.level, <S>(data: &[u8], scalar: Scalar, distances: Distances, out: &mut [u8])
        -> Option<usize> => encode::blocks::<S::Single>(data, scalar, distances, out));
    Some(header.len() + length?)
}

fn decode(payload: &[u8], layout: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    segments::read(machine, payload, out, |reader, _, out| {
        decode_segment(machine.level, scalar_of(layout), reader, out)
    })
}

fn decode_segment(level: Level, scalar: Scalar, mut reader: Reader, out: &mut [u8]) -> Result<()> {
    let grid = grid::Step::from_byte(reader.byte()?, scalar)?;
    let (first, second) = (reader.varint()?, reader.varint()?);
    if first == 0
        || (first < VECTOR && first % 4 != 0)
        || (1..VECTOR).contains(&second)
        || first.max(second) >> 30 != 0
    {
        return Err(Error::Corrupt("a distance between neighbours is impossible"));
    }
    let distances = Distances { first, second: (second != 0).then_some(second) };
    let unpack = |scalar, out: &mut [u8]| {
        vectorized!(level, <S>(reader: Reader<'_>, scalar: Scalar, distances: Distances, out: &mut [u8])
            -> Result<()> => decode::blocks::<S::Single>(reader, scalar, distances, out))
    };
    let Some(step) = grid else { return unpack(scalar, out) };
    let start = out.len() - out.len() / scalar.size() * 4;
    unpack(Scalar::I32, &mut out[start..])?;
    grid::from_whole_numbers(level, scalar, step, out);
    Ok(())
}
