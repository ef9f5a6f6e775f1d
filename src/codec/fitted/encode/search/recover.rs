//! Finds what the numbers really are: float32 in float64, whole numbers, grids and fills.

use super::{multiplier, rough_log2};
use crate::Scalar;
use crate::codec::fitted::encode::tuning::recover::*;
use crate::stage::floats::power_of_two;
use crate::stage::sample::scattered;

use crate::codec::Job;
use crate::codec::fitted::format::numbers::{Numbers, Word, narrow, widen};
use crate::simd::vectorized;

/// A power of two of which every float is a multiple.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub step: f64,
    /// The typical bits of a multiple that is not zero.
    pub depth: f64,
}

pub(super) struct Recovered {
    pub numbers: Numbers,
    pub grid: Option<Grid>,
    /// Whether runs should have grids.
    pub gridded: bool,
    /// Whether the opposite choice about pairing complex parts may do better.
    pub pairing_is_doubtful: bool,
}

pub(super) fn numbers(job: &Job) -> Recovered {
    let mut numbers = Numbers::plain(job.layout, true);
    let elements = job.data.len() / numbers.elements.size();
    let offsets: Vec<_> = (0..SAMPLE.of(elements).min(elements))
        .map(|index| scattered(index, 0, elements) * numbers.elements.size())
        .collect();
    let sample = |numbers: &Numbers| -> Vec<u64> {
        let part = |offset: usize| {
            (0..numbers.elements.parts).map(move |part| offset + part * numbers.elements.scalar.size())
        };
        offsets
            .iter()
            .flat_map(|&offset| part(offset))
            .map(|offset| numbers.word_at(job.data, offset))
            .collect()
    };
    let mut words = sample(&numbers);
    if numbers.elements.scalar == Scalar::F64
        && words.iter().all(|&word| widen(narrow(word)) == word)
        && all_float32(job)
    {
        numbers.narrowed = true;
        words = sample(&numbers);
    }
    let word = numbers.word();
    if word.is_float() && words.contains(&word.minus_zero()) {
        numbers.signed_zeros = true;
        words = sample(&numbers);
    }
    let [real, lopsided] = if numbers.elements.parts == 2 { unlike_parts(word, &words) } else { [0.0; 2] };

    if real + lopsided > UNPAIRING_UNLIKE || lopsided > UNPAIRING_TINY {
        numbers.elements.parts = 1;
    }
    let spike = spike(word, &words);
    words.retain(|&bits| Some(bits) != spike && word.value(bits) != 0.0 && word.value(bits).is_finite());

    let mut gridded = are_round(
        words.iter().map(|&bits| if word.is_float() { bits | 1 << word.mantissa_bits() } else { bits }),
    );
    // Zero is so rare among floats with all their digits that it can always be the fill.
    numbers.fill = spike.or(Some(0).filter(|_| word.is_float() && !gridded));
    let exact_grid = if gridded && word.is_float() { exact_grid(job, &numbers) } else { None };
    if let Some((step, has_minus_zero)) = exact_grid {
        numbers.signed_zeros |= has_minus_zero;
        numbers.multiplier = Some(step.to_bits());
        let multiples: Vec<_> = words.iter().map(|&bits| (word.value(bits) / step) as i64 as u64).collect();
        gridded = are_round(multiples.iter().copied());
        if let Some(factor) = multiplier::common_factor(Word::I64, &multiples) {
            numbers.multiplier = Some((step * factor as f64).to_bits());
        }
    } else if !word.is_float() {
        numbers.multiplier = multiplier::common_factor(word, &words);
    } else {
        numbers.fill = numbers.fill.or(Some(if word == Word::F32 {
            f32::NAN.to_bits().into()
        } else {
            f64::NAN.to_bits()
        }));
    }
    let is_coarse = |step: f64| exact_grid.is_none_or(|(exact, _)| step > COARSER_STEP * exact);
    if let Some(step) = word
        .is_float()
        .then(|| multiplier::approximate(word, &words))
        .flatten()
        .filter(|&step| is_coarse(step))
    {
        (numbers.multiplier, numbers.fill, gridded) = (Some(step.to_bits()), spike, false);
        numbers.absolute_errors = multiplier::has_absolute_errors(word, &words, step);
        if lopsided > UNPAIRING_TINY_COUNTS {
            numbers.elements.parts = 1;
        }
    }
    let grid = exact_grid.filter(|(step, _)| numbers.multiplier == Some(step.to_bits())).map(|(step, _)| {
        let depths = words.iter().map(|&bits| rough_log2(word.value(bits).abs() / step));
        Grid { step, depth: depths.sum::<f64>() / words.len().max(1) as f64 }
    });
    Recovered { numbers, grid, gridded, pairing_is_doubtful: DOUBTFUL_TINY.contains(&lopsided) }
}

/// Whether clearly more of these digits end in zeros than chance would have.
fn are_round(digits: impl ExactSizeIterator<Item = u64>) -> bool {
    let count = digits.len() as f64;

    f64::from(digits.map(|digits| digits.trailing_zeros().min(COUNTED_ZEROS)).sum::<u32>())
        >= round_zeros(count)
}

fn all_float32(job: &Job) -> bool {
    vectorized!(job.machine.level, _ => {
        let mut differences = 0;
        for &bytes in job.data.as_chunks().0 {
            differences |= widen(narrow(u64::from_le_bytes(bytes))) ^ u64::from_le_bytes(bytes);
        }
        differences == 0
    })
}

/// The shares of the pairs in which one part is zero, and in which it is tiny, as in a calibrated autocorrelation.
fn unlike_parts(word: Word, words: &[u64]) -> [f64; 2] {
    let pairs = words.as_chunks().0.iter().map(|pair: &[u64; 2]| pair.map(|bits| word.value(bits).abs()));
    let (mut counts, mut all) = ([0.0; 2], 0.0f64);
    for [real, imaginary] in pairs.filter(|pair| pair[0] + pair[1] > 0.0) {
        if (rough_log2(real) - rough_log2(imaginary)).abs() > UNLIKE_OCTAVES {
            counts[usize::from(real.min(imaginary) > 0.0)] += 1.0;
        }
        all += 1.0;
    }
    counts.map(|count| count / all.max(1.0))
}

/// A word that is far more common than its neighbours, as the value of flagged samples is.
fn spike(word: Word, words: &[u64]) -> Option<u64> {
    // Counted in a small hash table, since sorting would take longer than the rest of the search.
    let mut slots = [(0u64, 0u16); 256];
    for &bits in words {
        let slot = &mut slots[(bits.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as usize];
        *slot = if slot.1 == 0 || slot.0 == bits { (bits, slot.1 + 1) } else { (slot.0, slot.1 - 1) };
    }
    let count = |bits: u64| words.iter().filter(|&&other| other == bits).count();
    let is_special = |bits: u64| bits == 0 || !word.value(bits).is_finite();
    let common = slots
        .iter()
        .max_by_key(|slot| slot.1)
        .map(|slot| slot.0)
        .filter(|&bits| is_special(bits) || WORDS_PER_SPIKE * count(bits) > words.len());
    let candidate = common.unwrap_or(0);
    let distance = |bits: u64| (word.value(bits) - word.value(candidate)).abs();
    let nearest =
        words.iter().map(|&bits| distance(bits)).filter(|&gap| gap > 0.0).fold(f64::INFINITY, f64::min);
    let near = words.iter().filter(|&&bits| distance(bits) == nearest).count();
    (count(candidate) > SPIKE_HEIGHT * near.max(1)
        || count(candidate) > 0 && !word.value(candidate).is_finite())
    .then_some(candidate)
}

/// A power of two of which every float but the fill is a 32-bit multiple, and whether there is a minus zero.
fn exact_grid(job: &Job, numbers: &Numbers) -> Option<(f64, bool)> {
    let mut has_minus_zero = false;
    macro_rules! scan {
        ($bits:ty, $float:ty, $fill:expr) => {
            vectorized!(job.machine.level, _ => {
                const SIGN: $bits = 1 << (<$bits>::BITS - 1);
                let (fill, mut finest, mut largest, mut zero_signs): ($bits, _, _, _) = ($fill, <$bits>::MAX, 0, 0);
                for &bytes in job.data.as_chunks().0 {
                    let bits = <$bits>::from_le_bytes(bytes);
                    let size = if bits == fill { 0 } else { bits & !SIGN };
                    // Clearing the lowest bit takes off its value, unless that bit is the hidden one.
                    let is_power = size << (<$bits>::BITS + 1 - <$float>::MANTISSA_DIGITS) == 0;
                    let rest = if is_power { 0 } else { size & size.wrapping_sub(1) };
                    let lowest = (<$float>::from_bits(size) - <$float>::from_bits(rest)).to_bits();
                    finest = finest.min(lowest.wrapping_sub(1));
                    largest = largest.max(size);
                    zero_signs |= if bits == SIGN { bits } else { 0 };
                }
                has_minus_zero = zero_signs != 0;
                [finest.wrapping_add(1), largest].map(|bits| f64::from(<$float>::from_bits(bits)))
            })
        };
    }
    let fill = numbers.fill.unwrap_or(0);
    let [finest, largest] = match numbers.elements.scalar {
        Scalar::F32 => scan!(u32, f32, fill as u32),
        _ => scan!(u64, f64, if numbers.narrowed { widen(fill as u32) } else { fill }),
    };
    (largest.is_finite() && finest > power_of_two(-1000) && largest / finest < f64::from(i32::MAX))
        .then_some((finest, has_minus_zero))
}
