//! Encodes the words of a direct group, if its fixed code loses little.

use super::steps::Steps;
use super::tuning::direct::*;
use crate::codec::fitted::format::direct::{CELLS, Direct};
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::scales::Scale;
use crate::codec::fitted::format::symbols::CONTEXTS;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, NarrowRegister, vectorized};

use crate::stage::sample::scattered;

/// A vector of each for every position of a group.
#[derive(Clone, Copy)]
pub(super) struct Positions<'a> {
    pub words: &'a [u8],
    pub guesses: &'a [u8],
    pub scales: &'a [u8],
}

/// Decides, group by group, whether the fixed code is worth its loss in one layer.
pub(super) struct Choice {
    /// The bits that direct groups might have lost so far, but did not.
    credit: f64,
    /// Positions to pass before the next try, after a group that was far from Gaussian.
    pause: usize,
}

impl Choice {
    pub fn new() -> Self {
        Self { credit: 0.0, pause: 0 }
    }

    pub fn is_worth_trying(&mut self, positions: usize) -> bool {
        self.pause = self.pause.saturating_sub(positions);
        self.pause == 0
    }

    /// Returns false, having added no step, if symbols would be much smaller.
    pub fn encode(&mut self, level: Level, model: &Model, positions: Positions, steps: &mut Steps) -> bool {
        vectorized!(level, <S>(choice: &mut Choice = self, model: &Model, positions: Positions<'_>, steps: &mut Steps) -> bool => {
            match model.word.is_float() {
                true => encode_as::<S::Narrow, true>(choice, positions, false, steps),
                false => encode_as::<S::Narrow, false>(choice, positions, model.gridded, steps),
            }
        })
    }

    /// `counts` and `bits` are those of `sampled` of a group's positions.
    fn accepts(&mut self, counts: &Counts, bits: f64, sampled: usize, positions: usize) -> bool {
        let (lost, allowed) = (lost_bits(counts, bits), ALLOWED_LOSS * bits);
        let credit = self.credit + (allowed - lost) * positions as f64 / sampled as f64;
        if credit >= 0.0 {
            self.credit = credit;
        } else if lost > HOPELESS * allowed {
            self.pause = PAUSE * sampled.max(SAMPLE.of(0));
        }
        credit >= 0.0
    }
}

/// Of each cell, and of escapes, in each context.
type Counts = [[u32; CELLS + 1]; CONTEXTS];

#[inline(always)]
fn encode_as<N: NarrowRegister<Narrow = N>, const FLOAT: bool>(
    choice: &mut Choice,
    positions: Positions,
    gridded: bool,
    steps: &mut Steps,
) -> bool {
    let Positions { words, guesses, scales } = positions;
    let count = words.len() / (4 * LANES);
    let (sampled, mut counts, mut bits) =
        (SAMPLE.of(count).min(count), Counts::default(), Vector::<N>::splat(0));
    // The sequence starts in the very middle, which is often a border.
    for position in
        (1..=sampled).map(|index| if sampled == count { index - 1 } else { scattered(index, 0, count) })
    {
        let scale = Scale(Vector::<N>::load(scales, position));
        let code = Direct::<N, FLOAT>::new(scale, gridded)
            .encode(Vector::load(words, position), Vector::load(guesses, position));
        bits = bits + code.offset.bits + code.rest.bits;
        for place in (scale.context().mul(Vector::splat(CELLS as i64 + 1)) + code.cell).to_array::<u32>() {
            counts.as_flattened_mut()[place as usize] += 1;
        }
    }
    if !choice.accepts(&counts, bits.to_array::<u32>().iter().sum::<u32>().into(), sampled, count) {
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
fn lost_bits(counts: &Counts, all_bits: f64) -> f64 {
    let (mut lost, mean) = (0.0, all_bits / f64::from(counts[1..].as_flattened().iter().sum::<u32>()));
    for counts in &counts[1..] {
        let total = f64::from(counts.iter().sum::<u32>());
        for (cell, &count) in counts.iter().enumerate().filter(|&(_, &count)| count > 0) {
            let spent = if cell == CELLS { ESCAPE_LOSS - mean } else { (2 + cell / 2) as f64 };
            lost += f64::from(count) * (spent - SYMBOL_LOSS + log2(f64::from(count) / total)) - CHANCE_LOSS;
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
