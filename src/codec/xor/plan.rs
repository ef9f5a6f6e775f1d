//! Choosing, from a few vectors of a segment, whatever was not forced: the axis, the predictor and the packing.

use super::pack::Counts;
use super::predict::{Past, Predictor};
use crate::codec::Job;
use crate::simd::{NarrowRegister, vectorized};
use crate::stage::vectors::{self, VECTOR};
use crate::stage::{sample, segments};

pub(super) struct Plan<'a> {
    pub past: Past<'a>,
    pub counts: Counts,
    /// The likely packed length.
    pub bytes: usize,
}

pub(super) fn make<'a>(job: &Job, data: &[u8], earlier: &'a [&'a [u8]]) -> Plan<'a> {
    let forced = job.predictor.map(|index| (index % Predictor::ALL.len(), index / Predictor::ALL.len()));
    let predictors = forced.map_or(&Predictor::ALL[..], |(index, _)| &Predictor::ALL[index..=index]);
    let packings: &[Counts] = match forced {
        Some((_, 1)) => &Counts::OF_BITS,
        Some((_, 2)) => &Counts::OF_BYTES,
        _ => &Counts::ALL,
    };
    let vectors = data.len().div_ceil(VECTOR);
    let sample: Vec<_> = sample::spread(vectors, (vectors / 128).clamp(8, 64).min(vectors)).collect();
    let plan = |past, counts| {
        let bits = vectorized!(job.machine.level, <S>(data: &[u8], past: Past<'_>, counts: Counts, sample: &[usize] = &sample)
            -> usize => measure::<S::Single>(data, past, counts, sample));
        Plan {
            past,
            counts,
            bytes: bits / sample.len() * vectors / 8 + vectors.div_ceil(counts.per_word()) * VECTOR,
        }
    };
    let smallest = |plans: &mut dyn Iterator<Item = Plan<'a>>| plans.min_by_key(|plan| plan.bytes);

    // Along an axis whose neighbours are under a vector apart, the nearest one in an earlier vector stands in.
    let mut distances: Vec<_> =
        segments::strides(job.layout).map(|stride| VECTOR.next_multiple_of(stride)).collect();
    distances.retain(|&distance| distance < data.len());
    distances.sort_unstable();
    distances.dedup();
    let (number_size, predictor) = (super::number_size(job.layout), Predictor::Previous);
    let base = Past { predictor, slice: VECTOR, neighbour: VECTOR, earlier, number_size };
    let mut axes = distances.iter().enumerate().map(|(axis, &slice)| {
        plan(Past { slice, neighbour: distances[axis.saturating_sub(1)], ..base }, Counts::OF_BITS[1])
    });
    let mut past = smallest(&mut axes).map_or(base, |plan| plan.past);
    if !earlier.is_empty() {
        past = Past { slice: 0, neighbour: past.slice, ..past };
    }

    let usable =
        predictors.iter().filter(|predictor| earlier.is_empty() || predictor.depth() <= earlier.len());
    let mut predicted = usable.map(|&predictor| plan(Past { predictor, ..past }, packings[1]));
    let past = smallest(&mut predicted).map_or(past, |plan| plan.past);
    smallest(&mut packings.iter().map(|&counts| plan(past, counts))).expect("there is a packing")
}

/// Gives the residual bits in these vectors.
#[inline(always)]
fn measure<V: NarrowRegister>(data: &[u8], past: Past, counts: Counts, sample: &[usize]) -> usize {
    let mut bits = V::word(0);
    for vector in sample {
        for stripe in 0..V::PER_VECTOR {
            let residual = past.residual::<V>(data, vector * VECTOR + stripe * V::BYTES);
            bits = bits + counts.width(counts.of(residual)).0;
        }
    }
    vectors::total(bits)
}
