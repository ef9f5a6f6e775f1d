//! Encodes the words of a direct group, if its fixed code loses little.

use super::steps::Steps;
use super::tuning::direct::*;
use crate::codec::fitted::format::direct::{CELLS, Direct};
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::scales::Scale;
use crate::codec::fitted::format::symbols::CONTEXTS;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, NarrowRegister, vectorized};

use crate::stage::sample::spread;

/// A vector of each for every position of a group.
#[derive(Clone, Copy)]
pub(super) struct Positions<'a> {
    pub words: &'a [u8],
    pub guesses: &'a [u8],
    pub scales: &'a [u8],
}

/// Returns false, having added no step, if symbols would be much smaller.
pub(super) fn encode(level: Level, model: &Model, positions: Positions, steps: &mut Steps) -> bool {
    vectorized!(level, <S>(model: &Model, positions: Positions<'_>, steps: &mut Steps) -> bool => match model.word.is_float() {
        true => encode_as::<S::Narrow, true>(positions, false, steps),
        false => encode_as::<S::Narrow, false>(positions, model.gridded, steps),
    })
}

#[inline(always)]
fn encode_as<N: NarrowRegister<Narrow = N>, const FLOAT: bool>(
    positions: Positions,
    gridded: bool,
    steps: &mut Steps,
) -> bool {
    let Positions { words, guesses, scales } = positions;
    let (count, mut counts, mut bits) =
        (words.len() / (4 * LANES), [[0; CELLS + 1]; CONTEXTS], Vector::<N>::splat(0));
    for position in spread(count, SAMPLE.of(count).min(count)) {
        let scale = Scale(Vector::<N>::load(scales, position));
        let code = Direct::<N, FLOAT>::new(scale, gridded)
            .encode(Vector::load(words, position), Vector::load(guesses, position));
        bits = bits + code.offset.bits + code.rest.bits;
        for place in (scale.context().mul(Vector::splat(CELLS as i64 + 1)) + code.cell).to_array::<u32>() {
            counts.as_flattened_mut()[place as usize] += 1;
        }
    }
    let bits = f64::from(bits.to_array::<u32>().iter().sum::<u32>());
    if lost_bits(&counts, bits) > ALLOWED_LOSS * bits {
        return false;
    }
    let mut sink = steps.sink();
    for ((word, guess), scale) in
        words.chunks_exact(4 * LANES).zip(guesses.chunks_exact(4 * LANES)).zip(scales.chunks_exact(4 * LANES))
    {
        let code = Direct::<N, FLOAT>::new(Scale(Vector::load(scale, 0)), gridded)
            .encode(Vector::load(word, 0), Vector::load(guess, 0));
        sink.push_raw(code.offset.raw, code.offset.bits);
        if FLOAT || code.rest.bits.less(Vector::splat(1)).top_bits() != u16::MAX {
            sink.push_raw(code.rest.raw, code.rest.bits);
        }
    }
    sink.finish();
    true
}

/// What the fixed prefixes lose against a code that is fitted to these counts of cells in each context.
fn lost_bits(counts: &[[u32; CELLS + 1]; CONTEXTS], all_bits: f64) -> f64 {
    let (mut lost, mean) = (0.0, all_bits / f64::from(counts[1..].as_flattened().iter().sum::<u32>()));
    for counts in &counts[1..] {
        let total = f64::from(counts.iter().sum::<u32>());
        for (cell, &count) in counts.iter().enumerate().filter(|&(_, &count)| count > 0) {
            let spent = if cell == CELLS { ESCAPE_LOSS - mean } else { (2 + cell / 2) as f64 };
            lost += f64::from(count) * (spent + log2(f64::from(count) / total)) - CHANCE_LOSS;
        }
    }
    lost
}

/// To within 0.001, and unlike the system's the same everywhere.
fn log2(value: f64) -> f64 {
    let fraction = f64::from_bits(value.to_bits() & ((1 << 52) - 1) | 1023 << 52);
    let ratio = (fraction - 1.0) / (fraction + 1.0);
    let series = ratio * (1.0 + ratio * ratio * (1.0 / 3.0 + ratio * ratio / 5.0));
    ((value.to_bits() >> 52) as i64 - 1023) as f64 + 2.0 * std::f64::consts::LOG2_E * series
}
