//! Looks for a number of which a sample's values are multiples, or nearly so.

use crate::codec::fitted::encode::tuning::multiplier::*;
use crate::stage::floats::{nearest, power_of_two};

use super::rough_log2;
use crate::codec::fitted::format::numbers::Word;

/// An odd factor of all these integers. Grids see to the powers of two.
pub(super) fn common_factor(word: Word, words: &[u64]) -> Option<u64> {
    let size = |bits: u64| {
        if word.size() == 4 { (bits as i32).unsigned_abs().into() } else { (bits as i64).unsigned_abs() }
    };
    let mut factor = 0;
    for mut other in words.iter().map(|&bits| size(bits)).filter(|&size| size != 0) {
        other >>= other.trailing_zeros();
        while other != 0 {
            (factor, other) = (other, factor % other);
        }
        if factor == 1 {
            return None;
        }
    }

    let varied = words.windows(2).filter(|pair| pair[0] != pair[1]).count() >= LEAST_CHANGES;
    (varied && words.iter().all(|&bits| size(bits) / factor < LARGEST_MULTIPLE)).then_some(factor)
}

/// A float's size and its spacing.
#[derive(Clone, Copy)]
struct Float {
    size: f64,
    spacing: f64,
}

impl Float {
    fn of(word: Word, bits: u64) -> Self {
        let size = word.value(bits).abs();
        Self {
            size,
            spacing: f64::from_bits(size.to_bits() & 0x7ff << 52)
                * power_of_two(-(word.mantissa_bits() as i32)),
        }
    }

    /// The spacings to the nearest multiple of `step`.
    fn adjustment(self, step: f64) -> f64 {
        (self.size - nearest(self.size / step) * step).abs() / self.spacing
    }
}

/// A step that these floats lie within a few spacings of, if coding them so saves bits that grids would not.
pub(super) fn approximate(word: Word, words: &[u64]) -> Option<f64> {
    let float = |&bits: &u64| Float::of(word, bits);
    let floats: Vec<_> =
        words.iter().take(SAMPLE).map(float).filter(|float| float.spacing > 1e-280).collect();
    if floats.len() < LEAST_SAMPLE {
        return None;
    }
    let mut steps: Vec<f64> = common_divisor(&floats).into_iter().collect();
    let is_near_grid = |bits: u64| bits.wrapping_add(NEAR_SPACINGS) % GRID_SPACINGS <= 2 * NEAR_SPACINGS;
    if WORDS_PER_NEAR * words.iter().filter(|&&bits| is_near_grid(bits)).count() > words.len() {
        // The grid is the one that the nearly round values' own grids crowd just above.
        let own_grid = |(&bits, float): (&u64, Float)| {
            float.spacing
                * power_of_two(
                    (bits.wrapping_add(GRID_SPACINGS / 2) & !(GRID_SPACINGS - 1) | 1 << word.mantissa_bits())
                        .trailing_zeros() as i32,
                )
        };
        let mut grids: Vec<_> = words
            .iter()
            .filter(|&&bits| is_near_grid(bits))
            .map(|bits| own_grid((bits, float(bits))))
            .collect();
        let quarter = grids.len() / 4;
        let grid = *grids.select_nth_unstable_by(quarter, f64::total_cmp).1;
        steps.extend(GRID_FACTORS.map(|times| grid * times).into_iter().filter(|step| step.is_finite()));
    }
    let (saved, step) =
        steps.into_iter().map(|step| (saved_bits(&floats, step), step)).max_by(|a, b| a.0.total_cmp(&b.0))?;
    // Grids alone save the zeros that a few neighbours all end in.
    let zeros = |bits: &u64| (bits | 1 << word.mantissa_bits()).trailing_zeros();
    let exact = words.iter().filter(|bits| zeros(bits) >= EXACT_ZEROS).count() as f64 / words.len() as f64;
    let by_grids = exact.powi(RUN_NEIGHBOURS) * words.iter().map(|bits| f64::from(zeros(bits))).sum::<f64>()
        / words.len() as f64;
    (saved > by_grids + LEAST_SAVING).then_some(step)
}

/// Whether small values lie many more spacings off the multiples of `step` than large ones, as after a rotation.
pub(super) fn has_absolute_errors(word: Word, words: &[u64], step: f64) -> bool {
    // Neighbours in the sample are a pair's parts, which share their error's size.
    let (mut slope, mut spread) = (0.0, 0.0);
    for pair in words.as_chunks::<2>().0 {
        let [a, b] = pair.map(|bits| Float::of(word, bits));
        if a.size.min(b.size) > step {
            let [first, second] = [a, b].map(|float| rough_log2(float.adjustment(step) + ZERO_ADJUSTMENT));
            let octaves = rough_log2(b.spacing) - rough_log2(a.spacing);
            (slope, spread) = (slope + (first - second) * octaves, spread + octaves * octaves);
        }
    }
    slope > ABSOLUTE_SLOPE * spread
}

/// The mean bits saved by storing a multiple of `step` and an adjustment.
fn saved_bits(floats: &[Float], step: f64) -> f64 {
    let saved = floats.iter().map(|float| {
        if float.size / step >= f64::from(i32::MAX) {
            return -OVERFLOW_BITS;
        }
        saving(rough_log2(step / float.spacing), rough_log2(2.0 * float.adjustment(step) + 1.0))
    });
    saved.sum::<f64>() / floats.len() as f64
}

/// Euclid's algorithm, which stops when the remainder is lost in the rounding errors that it has gathered.
fn divisor(mut a: Float, mut b: Float) -> Option<Float> {
    while b.size > 2.0 * b.spacing {
        if b.size < CLEAR_SPACINGS * b.spacing || a.size > LARGEST_COUNT * b.size {
            return None;
        }
        let times = nearest(a.size / b.size);
        (a, b) = (b, Float { size: (a.size - times * b.size).abs(), spacing: a.spacing + times * b.spacing });
    }
    Some(a)
}

/// The divisor that most pairs of small values, or of small gaps between values, agree on.
fn common_divisor(floats: &[Float]) -> Option<f64> {
    let mut sorted = floats.to_vec();
    sorted.sort_unstable_by_key(|float| float.size.to_bits());
    let gaps =
        sorted.windows(2).map(|pair| Float { size: pair[1].size - pair[0].size, spacing: pair[1].spacing });
    let gaps: Vec<_> = gaps.filter(|gap| gap.size > CLEAR_SPACINGS * gap.spacing).take(GAPS).collect();
    let divisors: Vec<_> = gaps.as_chunks().0.iter().filter_map(|&[a, b]| divisor(a, b)).collect();
    let votes = |a: &Float| divisors.iter().filter(|b| (a.size - b.size).abs() < AGREEMENT * a.size).count();
    let mut step = *divisors
        .iter()
        .filter(|a| votes(a) >= LEAST_VOTES)
        .max_by_key(|a| (votes(a), std::cmp::Reverse(a.spacing.to_bits())))?;
    // Each larger multiple whose count is certain pins the step down further.
    for _ in 0..2 {
        for float in gaps.iter().chain(&sorted) {
            let count = nearest((float.size / step.size).min(LARGEST_COUNT));
            let fits = (float.size - count * step.size).abs() <= 2.0 * (count * step.spacing + float.spacing);
            if count >= 1.0
                && count * step.spacing < CERTAIN_COUNT * step.size
                && fits
                && float.spacing / count < step.spacing
            {
                step = Float { size: float.size / count, spacing: float.spacing / count };
            }
        }
    }
    // The step that the most values are exact products of: the middle of the range that they all allow.
    let (mut least, mut most) = (step.size - step.spacing, step.size + step.spacing);
    for float in &sorted {
        let count = nearest((float.size / step.size).min(LARGEST_COUNT)).max(1.0);
        let (low, high) =
            ((float.size - 0.5 * float.spacing) / count, (float.size + 0.5 * float.spacing) / count);
        if low <= most && high >= least {
            (least, most) = (least.max(low), most.min(high));
        }
    }
    Some(0.5 * (least + most)).filter(|step| step.is_normal())
}
