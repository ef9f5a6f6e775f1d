//! The fitted codec: it fits a predictor to the chunk, and codes the residuals near their entropy.
//!
//! Writing goes `search -> plan -> segments`. In a segment, each group of tiles goes through
//! `transfer -> fit -> residuals -> levels -> bins -> entropy`, 16 lanes at a time.

mod decode;
mod encode;
mod format;
#[cfg(test)]
mod tests;

use std::sync::{Mutex, PoisonError};

use self::encode::segment::Segments;
use self::encode::{
    assembly::{self, length_of},
    search,
};
use self::format::header::Plan;
use super::{Entry, Job};
use crate::bytes::Reader;
use crate::machine::Machine;
use crate::simd::float_mode::with_ieee_floats;
use crate::stage::buffer::Piece;
use crate::{Layout, Preset, Result};

pub(super) const ENTRY: Entry = Entry {
    id: 7,
    name: "fitted",
    predictors: &search::PREDICTORS,
    presets: &[Preset::Default, Preset::Max],
    keeps_byte_order: false,
    suits: |layout| layout.element().scalar().is_some(),
    estimate: |job| with_ieee_floats(|| estimate(job, &search::plans(job)[0])),
    encode: |job, out| with_ieee_floats(|| encode(job, out)),
    decode: |payload, layout, machine, out| with_ieee_floats(|| decode(payload, layout, machine, out)),
};

/// The payload's length, judged by up to four segments.
fn estimate(job: &Job, plan: &Plan) -> usize {
    let (segments, count) = (Segments::new(job.machine.level, plan), plan.tiling.segments());
    let sample: Vec<_> = (0..count).step_by(count.div_ceil(4).max(1)).collect();
    let groups = |indices: &mut dyn Iterator<Item = usize>| {
        indices.map(|index| plan.tiling.segment(index).len()).sum::<usize>()
    };
    let (all, sampled) = (groups(&mut (0..count)), groups(&mut sample.iter().copied()));
    let lengths = job.machine.map(sample, |index| {
        length_of(&with_ieee_floats(|| segments.encode(index, job.data, job.preset == Preset::Max)))
    });
    plan.header().len() + lengths.iter().sum::<usize>() * all / sampled.max(1)
}

fn encode(job: &Job, out: &mut [u8]) -> Option<usize> {
    let mut plans = search::plans(job);
    let plan = if plans.len() == 1 {
        plans.pop()
    } else {
        plans.into_iter().min_by_key(|plan| estimate(job, plan))
    }?;
    let header = plan.header();
    let (start, rest) = out.split_at_mut_checked(header.len())?;
    start.copy_from_slice(&header);
    let segments = Segments::new(job.machine.level, &plan);
    let length = assembly::write(job.machine, plan.tiling.segments(), rest, |index| {
        let mut pieces = with_ieee_floats(|| segments.encode(index, job.data, job.preset == Preset::Max));
        pieces.insert(0, Piece::length_of(length_of(&pieces)));
        pieces
    })?;
    Some(header.len() + length)
}

fn decode(payload: &[u8], layout: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    let (plan, rest) = Plan::read(payload, layout)?;
    let (segments, chunk, mut reader) =
        (Segments::new(machine.level, &plan), Mutex::new(out), Reader::new(rest));
    let count = plan.tiling.segments();
    for first in (0..count).step_by(4096) {
        let tasks = (first..count.min(first + 4096))
            .map(|index| Ok((index, reader.varint().and_then(|length| reader.take(length))?)));
        let decode = |(index, bytes)| with_ieee_floats(|| segments.decode(index, bytes, &chunk));
        machine.map(tasks.collect::<Result<_>>()?, decode).into_iter().collect::<Result<()>>()?;
    }
    reader.finish()?;
    let out = chunk.into_inner().unwrap_or_else(PoisonError::into_inner);
    plan.repeats.restore(plan.numbers.elements, &plan.tiling.planes, out)
}
