//! Finding the time and frequency axes, and the polynomial for each, from small patches of the chunk.

use bytemuck::{cast_slice, cast_slice_mut};

use super::number;
use super::predict::{self, Direction, Polynomial};
use crate::codec::Job;
use crate::simd::{Level, vectorized};
use crate::stage::sample;
use crate::stage::unsigned::Unsigned;
use crate::stage::view::{self, Axis, View};

/// The length of a patch along each of its two axes.
const SIDE: usize = 12;
/// The first steps along an axis, where the order of a polynomial is still rising.
const RAMP: usize = 4;
/// Stands in for an axis that a patch does not extend along.
const NO_AXIS: Axis = Axis { length: 1, stride: 1 };

/// The polynomials for time and for frequency.
pub(super) type Pair = (Polynomial, Polynomial);

pub(super) struct Found {
    /// Places in the chunk's axes. With one axis there is no time.
    pub time_axis: Option<usize>,
    pub frequency_axis: usize,
    pub pair: Pair,
    /// Whether the pair saves so little that DEFLATE may do better on the plain bytes.
    pub is_marginal: bool,
}

/// The two axes that predict best, with the `forced` pair or else the best one.
///
/// The smoother is taken for frequency, since DEFLATE gains most when bytes are stored along it.
pub(super) fn find<U: Unsigned>(job: &Job, axes: &[Axis], forced: Option<Pair>) -> Found {
    let numbers = job.data.len() / size_of::<U>();
    let budget = (numbers / 16).clamp(256, 4096);
    // Real and imaginary parts are predicted apart.
    let mut ranked: Vec<usize> = (0..job.layout.paired().shape().len()).collect();
    ranked.sort_by_cached_key(|&at| {
        let patches = Patches::<U>::new(job, NO_AXIS, axes[at], budget / 4);
        let costs = patches.costs(Polynomial::None, &[Polynomial::Previous, Polynomial::Quadratic]);
        // Where nothing predicts, the worst that the previous value does still tells the axes apart.
        (costs[0].min(costs[1]) - patches.plain_cost(), std::cmp::Reverse(at))
    });
    let (frequency_axis, time_axis) = (ranked[0], ranked.get(1).copied());
    let times = if time_axis.is_some() { &Polynomial::ALL[..] } else { &[Polynomial::None] };
    if let Some((time, frequency)) = forced {
        let pair = (if times.contains(&time) { time } else { Polynomial::None }, frequency);
        return Found { time_axis, frequency_axis, pair, is_marginal: false };
    }

    let patches =
        Patches::<U>::new(job, time_axis.map_or(NO_AXIS, |at| axes[at]), axes[frequency_axis], budget);
    let plain = patches.plain_cost();
    let mut best = (plain, (Polynomial::None, Polynomial::None));
    for &time in times {
        for (cost, frequency) in patches.costs(time, &Polynomial::ALL).into_iter().zip(Polynomial::ALL) {
            if cost < best.0 && (time, frequency) != (Polynomial::None, Polynomial::None) {
                best = (cost, (time, frequency));
            }
        }
    }
    Found { time_axis, frequency_axis, pair: best.1, is_marginal: best.0 < plain && plain - best.0 < 4 * BIT }
}

/// Costs are per number, in this fraction of a bit.
const BIT: i64 = 256;

/// Patches of floats, with the shape (time, frequency, patch), so that vector lanes run across the patches.
struct Patches<U> {
    level: Level,
    floats: Vec<U>,
    count: usize,
    /// For time and for frequency, how many of the chunk's steps each step of a patch stands for.
    weights: [Vec<i64>; 2],
}

impl<U: Unsigned> Patches<U> {
    fn new(job: &Job, time: Axis, frequency: Axis, budget: usize) -> Self {
        let (size, area) = (size_of::<U>(), time.length.min(SIDE) * frequency.length.min(SIDE));
        let count = (budget / area).max(1).next_multiple_of(4);
        let mut one_by_one = vec![U::ZERO; count * area];
        for (place, patch) in sample::spread(job.data.len() / size, count).zip(one_by_one.chunks_mut(area)) {
            view::around(place, &[(time, SIDE), (frequency, SIDE)]).gather(
                size,
                job.data,
                cast_slice_mut(patch),
            );
        }
        let mut floats = vec![U::ZERO; count * area];
        View::transposed(count, area).gather(size, cast_slice(&one_by_one), cast_slice_mut(&mut floats));
        let weights = [time, frequency].map(|axis| {
            // A tile seldom spans more than a few hundred steps.
            let (steps, whole) = (axis.length.min(SIDE), axis.length.min(256));
            let weight = |step| if step < RAMP { 8 } else { 8 * (whole - RAMP) / (steps - RAMP) };
            (0..steps).map(|step| weight(step) as i64).collect()
        });
        Self { level: job.machine.level, floats, count, weights }
    }

    fn split(&self, predicted: bool) -> (Vec<U>, Vec<u16>) {
        let (mut values, mut exponents) = (self.floats.clone(), vec![0; self.floats.len()]);
        number::split(&mut values, &mut exponents, predicted);
        (values, exponents)
    }

    /// Unpredicted mantissas all have one length, so they save the bit or so that it takes to tell lengths apart.
    fn plain_cost(&self) -> i64 {
        self.cost(&self.split(true).0) - BIT
    }

    /// The cost of `time` followed by each of `frequencies`.
    fn costs(&self, time: Polynomial, frequencies: &[Polynomial]) -> Vec<i64> {
        let [times, channels] = [0, 1].map(|axis| self.weights[axis].len());
        let (mut values, exponents) = self.split(true);
        let subtract = |polynomial, shape, values: &mut [U]| {
            predict::pass(self.level, (polynomial, Direction::Subtract), shape, values, &exponents);
        };
        subtract(time, (times, channels * self.count), &mut values);
        let cost = |&frequency: &Polynomial| {
            let mut residuals = values.clone();
            subtract(frequency, (channels, self.count), &mut residuals);
            self.cost(&residuals)
        };
        frequencies.iter().map(cost).collect()
    }

    /// The mean number of bits from a residual's highest set bit to its lowest.
    fn cost(&self, residuals: &[U]) -> i64 {
        let [times, frequencies] = &self.weights;
        let mut total = 0;
        vectorized!(self.level, _ => for (index, patches) in residuals.chunks_exact(self.count).enumerate() {
            let mut bits = 0;
            for residual in patches {
                let magnitude = residual.negated_by(residual.sign_mask());
                bits += (magnitude << 1).width() - (magnitude & U::ZERO.minus(magnitude)).width();
            }
            total += i64::from(bits) * times[index / frequencies.len()] * frequencies[index % frequencies.len()];
        });
        total * BIT / (self.count as i64 * times.iter().sum::<i64>() * frequencies.iter().sum::<i64>())
    }
}
