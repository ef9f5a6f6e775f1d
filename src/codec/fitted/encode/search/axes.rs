//! Ranks the axes by how well neighbours along each one predict a value and its scale.

use super::repeats::fingerprint;
use super::{Chunk, rough_log2};
use crate::codec::fitted::encode::tuning::axes::*;
use crate::stage::sample::scattered;

const PREDICTORS: usize = 6;
/// The one among them that follows a fringe or a slope.
const FRINGE: usize = 3;

#[derive(Clone, Copy, Debug)]
pub(super) struct AxisScore {
    pub axis: usize,
    /// The bits of each value that its neighbours save, as a negative number.
    pub gain: f64,
    /// Whether they do so by following a fringe, which noise would spoil.
    pub extrapolates: bool,
    /// The bits of each value that are lost because the scale changes along it, or because it is short.
    pub roughness: f64,
    /// Lower is better.
    pub score: f64,
    /// Whether many of its slices are copies of others. As an axis of planes, those cost nothing.
    pub repeats: bool,
}

impl AxisScore {
    pub fn predicts(&self) -> bool {
        self.gain < -LEAST_GAIN
    }

    pub fn predicts_well(&self) -> bool {
        self.gain < -GOOD_GAIN
    }
}

/// Best first.
pub(super) fn ranked(chunk: &Chunk) -> Vec<AxisScore> {
    let mut scores: Vec<_> = (0..chunk.axes.len()).map(|axis| score(chunk, axis)).collect();
    scores.sort_by(|a, b| a.score.total_cmp(&b.score));
    scores
}

/// The offset of a scattered element whose index along `axis` is 0.
pub(super) fn anchor(chunk: &Chunk, index: usize, axis: usize) -> usize {
    let others = chunk.axes.iter().enumerate().filter(|(other, _)| *other != axis);
    others.map(|(other, along)| scattered(index, other, along.length) * along.stride).sum()
}

/// The residuals of element `i` of a line: after nothing, the last value, the mean, a fringe, and lags 2 and 3.
fn residuals(line: &[[f64; 2]], i: usize, sum: [f64; 2], paired: bool) -> [f64; PREDICTORS] {
    let back = |lag: usize| line[i - if i >= lag { lag } else { 1 }];
    let ([a, b], [c, d]) = (back(1), back(2));
    let fringe = if paired {
        let scale = 1.0 / (c * c + d * d + 1e-300);
        let turn = [(a * c + b * d) * scale, (b * c - a * d) * scale];
        [a * turn[0] - b * turn[1], a * turn[1] + b * turn[0]]
    } else {
        [2.0 * a - c, 0.0]
    };
    let mean = sum.map(|part| part * (1.0 / i as f64));
    [[0.0; 2], back(1), mean, fringe, back(2), back(3)]
        .map(|guess| (line[i][0] - guess[0]).abs() + (line[i][1] - guess[1]).abs())
}

fn score(chunk: &Chunk, axis: usize) -> AxisScore {
    let (along, parts) = (chunk.axes[axis], chunk.numbers.elements.parts);
    let floor = match chunk.grid {
        Some(grid) => INTEGER_RESIDUAL * grid.step,
        None if chunk.numbers.word().is_float() => 1e-300,
        None => INTEGER_RESIDUAL,
    };
    let length = along.length.min(LINE);
    let (mut sums, mut scatters, mut count, mut lines) = ([0.0; PREDICTORS], [0.0; PREDICTORS], 0.0, 0.0);
    let wanted = LINES.of(chunk.values) * if length < SHORT_LINE { 2 } else { 1 };
    for index in 0..if length > 1 { TRIES_PER_LINE * wanted } else { 0 } {
        let start =
            anchor(chunk, index, axis) + scattered(index, axis, along.length - length + 1) * along.stride;
        let (mut line, mut found) = ([[0.0; 2]; LINE], 0);
        for element in (0..length).filter_map(|i| chunk.element(start + i * along.stride)) {
            line[found] = element;
            found += 1;
        }
        if found < 2 {
            continue;
        }
        let (mut sum, mut logs, mut squares) = (line[0], [0.0; PREDICTORS], [0.0; PREDICTORS]);
        for i in 1..found {
            let residuals = residuals(&line, i, sum, parts == 2);
            for (predictor, residual) in residuals.into_iter().enumerate() {
                let log = rough_log2((residual + residuals[0] * MOST_CANCELLATION + floor).min(1e300));
                (logs[predictor], squares[predictor]) =
                    (logs[predictor] + log, squares[predictor] + log * log);
            }
            sum = [sum[0] + line[i][0], sum[1] + line[i][1]];
        }
        for predictor in 0..PREDICTORS {
            sums[predictor] += logs[predictor];
            scatters[predictor] +=
                squares[predictor] - logs[predictor] * logs[predictor] / (found - 1) as f64;
        }
        (count, lines) = (count + (found - 1) as f64, lines + 1.0);
        if lines >= wanted as f64 {
            break;
        }
    }
    let steady = STEADY_VARIANCE[parts - 1];
    let choices = (0..PREDICTORS).map(|predictor| {
        let gain = (sums[predictor] - sums[0]) / f64::max(count, 1.0) * (1.0 - 1.0 / along.length as f64);
        let variance = if count > lines { scatters[predictor] / (count - lines) } else { steady };
        (
            gain,
            (0.5 * (variance / steady).max(1.0).log2() + LINE_START_BITS / along.length as f64)
                / parts as f64,
        )
    });
    let (best, (gain, roughness)) = choices
        .enumerate()
        .min_by(|(_, a), (_, b)| (a.0 + a.1).total_cmp(&(b.0 + b.1)))
        .expect("there are predictors");
    // Between equals, take what is quickest to move: rows that lie along memory, or lanes that do if numbers are small.
    let size = chunk.numbers.elements.size();
    let preference = match along.stride == size {
        true if size < 4 => SMALL_ALONG_MEMORY,
        true => ALONG_MEMORY,
        false => 0.0,
    };
    AxisScore {
        axis,
        gain,
        extrapolates: best == FRINGE,
        roughness,
        score: gain + roughness + preference,
        repeats: repeats(chunk, axis),
    }
}

fn repeats(chunk: &Chunk, axis: usize) -> bool {
    let (along, elements) = (chunk.axes[axis], chunk.numbers.elements);

    let probes = if elements.size() < 4 { SMALL_SLICE_PROBES } else { SLICE_PROBES };
    if chunk.axes.len() < 2 || chunk.values / along.length < LEAST_SLICE_VALUES {
        return false;
    }
    let anchors: Vec<_> = (0..probes).map(|index| anchor(chunk, index, axis)).collect();
    let slices = along.length.min(SLICES);
    let prints = (0..slices).map(|slice| {
        fingerprint(elements, chunk.job.data, anchors.iter().map(|anchor| anchor + slice * along.stride))
    });
    let mut hashes: Vec<_> = prints.filter(|(_, is_flat)| !is_flat).map(|(hash, _)| hash).collect();
    let varied = hashes.len();
    hashes.sort_unstable();
    hashes.dedup();
    varied > hashes.len() && SLICES_PER_COPY * (varied - hashes.len()) >= varied
}
