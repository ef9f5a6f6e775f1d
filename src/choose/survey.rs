//! What a few thousand bytes of a chunk of numbers say about each kind of codec. It takes about 20 µs.

use crate::codec::{Job, ZSTD_PLANES};
use crate::stage::information::{BIT, entropy, log2, source_bits};
use crate::stage::sample::spread;
use crate::stage::view::axes;
use crate::{Codec, Layout, Preset, Scalar};

/// The bytes sampled for the entropy of the byte planes, which they give to about 1%.
const SAMPLED_BYTES: usize = 4096;
/// In a small chunk, one element in this many is enough.
const SAMPLED_SHARE: usize = 4;
/// Fewer elements leave the entropy of a byte plane open by a quarter of a bit.
const FEWEST_ELEMENTS: usize = 512;
/// The numbers sampled for equal values. Some are equal if there are up to about 30,000 values.
const SAMPLED_NUMBERS: usize = 512;
/// The values that indices of 4 bits reach, and those of 8 bits with some room for the estimate's error.
const FEW_VALUES: [u64; 2] = [16, 300];
/// A byte is in a run, which costs next to nothing, if it equals that of so many elements before it.
const RUN: usize = 4;
/// So many stretches of the chunk are looked for in the rest of it.
const STRETCHES: usize = 8;
/// Bytes that hold this much are not equal by chance.
const MATCH_BITS: u64 = 48;
/// Bins around one centre may lose this much on a byte that is a number. Packed samples lose more.
const BINNING_LOSS: u64 = BIT / 12;
/// Bytes that hold this much leave `fitted` nothing to gain, unless neighbours predict them.
const FULL_BYTE: u64 = 8 * BIT - BIT / 2;
/// Neighbours predict bytes if their differences hold this much less. It is three times the sampling error.
const PREDICTION_GAIN: u64 = BIT / 12;
/// Byte planes that are neither quiet nor full, and differ by less than this, are packed samples in wide words.
const ALIKE_PLANES: u64 = BIT / 4;
/// So many places along each axis tell a curve from noise.
const SMOOTH_PLACES: usize = 24;
/// So many pairs of floats tell small changes from random ones, whose squares are at least this much larger.
const GRADUAL_PLACES: usize = 256;
const GRADUAL_FACTOR: f64 = 2.0;
/// With fewer changes among them, it is a list of times or the like, whose runs `dictionary` packs well.
const FEWEST_CHANGES: f64 = 4.0;
/// One part in this many of an opaque chunk is packed as a trial, which is repetitive if it shrinks by the factor below.
const TRIED_SHARE: usize = 16;
const REPETITIVE: usize = 12;

pub(super) struct Survey {
    pub is_float: bool,
    /// False for packed samples, text and the like.
    pub is_like_numbers: bool,
    /// Whether a dictionary with short indices is all that it needs.
    pub has_few_values: bool,
    /// Whether it has many runs, and no other stretches that come again.
    pub has_only_runs: bool,
    /// The likely length by the entropy of each byte plane.
    pub plane_bytes: usize,
    /// The same, without what runs and repeats make free.
    pub matched_bytes: usize,
    /// The likely length by the entropy of the values, with their list.
    pub dictionary_bytes: usize,
}

impl Survey {
    pub fn of(job: &Job) -> Option<Self> {
        let (scalar, size, elements) =
            (job.layout.element().scalar()?, job.layout.element().size(), job.layout.elements());
        let count = (SAMPLED_BYTES / size).min(elements / SAMPLED_SHARE).max(FEWEST_ELEMENTS).min(elements);
        let places: Vec<_> = spread(elements, count).collect();
        let planes = [planes::<1>, planes::<2>, planes::<4>, planes::<8>, planes::<16>]
            [size.ilog2() as usize](job.data, &places);
        let length = |bits: u64| (bits * elements as u64 / (8 * BIT)) as usize;
        let without_runs = length(planes.iter().map(|plane| plane.without_runs).sum());
        let values = [values::<1>, values::<2>, values::<4>, values::<8>][scalar.size().ilog2() as usize];
        let ((values, dictionary_bytes), new_share) = (values(job.data), new_share(job, without_runs));
        let is_like_first = |plane: &Plane| plane.bits.abs_diff(planes[0].bits) < ALIKE_PLANES;
        let plane_bytes = length(planes.iter().map(|plane| plane.bits).sum());
        let matched_bytes = (without_runs as u64 * new_share / BIT) as usize;
        // Integers that are merely small are noise for `fitted`.
        let is_labels = scalar.size() > 1 && (scalar.is_float() || matched_bytes < plane_bytes / 4 * 3);
        Some(Self {
            is_float: scalar.is_float(),
            is_like_numbers: match scalar.size() {
                1 => bytes_are_numbers(job, scalar, &places),
                _ => {
                    scalar.is_float()
                        || !(3 * BIT..8 * BIT - ALIKE_PLANES).contains(&planes[0].bits)
                        || !planes.iter().all(is_like_first)
                }
            },
            has_few_values: values <= if is_labels { FEW_VALUES[1] } else { FEW_VALUES[0] }
                && values as usize <= elements / 4,
            has_only_runs: new_share == BIT && without_runs < plane_bytes / 8 * 7,
            plane_bytes,
            matched_bytes,
            dictionary_bytes,
        })
    }
}

/// The entropy of one byte of each element.
struct Plane {
    bits: u64,
    without_runs: u64,
}

fn planes<const SIZE: usize>(data: &[u8], places: &[usize]) -> Vec<Plane> {
    let (elements, total) = (data.as_chunks::<SIZE>().0, places.len() as u64);
    // The low half counts all bytes, and the high half those outside runs.
    let mut counters = [[0u32; 256]; SIZE];
    for &place in places {
        let (element, mut changes) = (elements[place], [u8::from(place < RUN); SIZE]);
        for earlier in elements[..place].last_chunk::<RUN>().into_iter().flatten() {
            (0..SIZE).for_each(|plane| changes[plane] |= earlier[plane] ^ element[plane]);
        }
        (0..SIZE).for_each(|plane| {
            counters[plane][usize::from(element[plane])] += 1 | u32::from(changes[plane] != 0) << 16
        });
    }
    let plane = |counters: &[u32; 256]| {
        let (counts, others) = (counters.map(|both| both & 0xffff), counters.map(|both| both >> 16));
        let (bits, outside) = (source_bits(&counts), u64::from(others.iter().sum::<u32>()));
        // The commonest byte forms runs by chance, and those are no cheaper than its entropy.
        let likeliest = u64::from(counts.into_iter().fold(0, u32::max));
        let by_chance = (0..RUN).fold(likeliest, |runs, _| runs * likeliest / total);
        let has_runs = total - outside > by_chance + total / 32;
        Plane {
            bits,
            without_runs: if has_runs { bits.min(source_bits(&others) * outside / total) } else { bits },
        }
    };
    counters.iter().map(plane).collect()
}

/// How often each of a few thousand keys occurs.
struct Tally(Vec<[u32; 2]>);

impl Tally {
    fn new(keys: usize) -> Self {
        Self(vec![[0; 2]; (4 * keys).next_power_of_two()])
    }

    #[inline(always)]
    fn count(&mut self, key: &[[u8; 8]]) -> &mut u32 {
        let mix = |hash: u64, word: u64| {
            (hash.rotate_left(29) ^ word ^ word >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let hash = key.iter().fold(1, |hash, word| mix(hash, u64::from_le_bytes(*word)));
        let (mask, mark) = (self.0.len() - 1, (hash >> 12) as u32);
        let mut place = (hash >> 44) as usize & mask;
        while self.0[place][1] != 0 && self.0[place][0] != mark {
            place = (place + 1) & mask;
        }
        self.0[place][0] = mark;
        &mut self.0[place][1]
    }
}

/// The likely count of distinct numbers, and the likely length of their list and indices.
fn values<const SIZE: usize>(data: &[u8]) -> (u64, usize) {
    let numbers = data.as_chunks::<SIZE>().0;
    let places =
        (numbers.len() / SAMPLED_SHARE).clamp(SAMPLED_NUMBERS / 4, SAMPLED_NUMBERS).min(numbers.len());
    // How many values were seen at least so often, less one.
    let (mut tally, mut seen) = (Tally::new(places), [0u64; SAMPLED_NUMBERS + 2]);
    for place in spread(numbers.len(), places) {
        let count = tally.count(&[std::array::from_fn(|byte| *numbers[place].get(byte).unwrap_or(&0))]);
        seen[*count as usize] += 1;
        *count += 1;
    }
    let (once, twice) = (seen[0] - seen[1], seen[1] - seen[2]);
    // Chao's estimate of the values that a sample without replacement has missed.
    let (left, places) = ((numbers.len() - places) as u64, places as u64);
    let missed = once * once.saturating_sub(1) * left / (2 * (twice + 1) * left + once * places).max(1);
    let (rare, rare_places) = (once + twice + missed, once + 2 * twice);
    let surprise = |count: u64| count * log2(places).saturating_sub(log2(count));
    let common = (3..).zip(seen[2..].windows(2)).take_while(|(_, seen)| seen[0] > 0);
    let common_bits: u64 = common.map(|(count, seen)| (seen[0] - seen[1]) * surprise(count)).sum();
    let bits = (common_bits + surprise(rare_places) + rare_places * log2(rare)) / places;
    let length = bits * numbers.len() as u64 / (8 * BIT) + (rare + seen[2]) * SIZE as u64;
    // Hardly any pairs give only a lower bound.
    (rare + seen[2], if once > 64 * twice.max(1) { data.len() } else { length as usize })
}

/// The share of the chunk, in units of `BIT`, that repeats nothing else in it. `length` is its likely length.
///
/// Every copy of a stretch holds one of the places that lie a stretch's length apart.
fn new_share(job: &Job, length: usize) -> u64 {
    let (data, size) = (job.data, job.layout.element().size());
    let key_bytes = MATCH_BITS / 8 * data.len() as u64 / length.max(1) as u64;
    let key_bytes = (key_bytes.clamp(8, 64) as usize).max(2 * size).next_multiple_of(8);
    let elements = data.len().saturating_sub(key_bytes + 8) / size;
    let stretch = (elements / STRETCHES).isqrt();
    if stretch == 0 {
        return BIT;
    }
    // Runs are counted already, and zeros are no repeats just because their signs differ.
    let is_float = job.layout.element().scalar().is_some_and(Scalar::is_float);
    let key = |element: usize| {
        let bytes = &data[element * size..];
        let is_zeros = is_float && bytes[..key_bytes].iter().all(|byte| byte & 0x7f == 0);
        (!is_zeros && bytes[..8] != bytes[size.max(8)..][..8]).then(|| bytes[..key_bytes].as_chunks().0)
    };
    let mut tally = Tally::new(elements / stretch + 1);
    (0..elements).step_by(stretch).filter_map(key).for_each(|key| *tally.count(key) += 1);
    let new = spread(elements - stretch, STRETCHES).map(|first| {
        let others =
            |element| Some(tally.count(key(element)?).saturating_sub((element % stretch == 0).into()));
        BIT / (1 + (first..first + stretch).filter_map(others).map(u64::from).sum::<u64>())
    });
    new.sum::<u64>() / STRETCHES as u64
}

/// Whether single bytes crowd around one centre, or follow their neighbours, as `fitted` expects.
fn bytes_are_numbers(job: &Job, scalar: Scalar, elements: &[usize]) -> bool {
    let (data, flip) = (job.data, if scalar.is_signed_integer() { 0x80 } else { 0 });
    let places = elements.iter().map(|element| element * job.layout.element().size());
    let mut counts = [0; 256];
    places.clone().for_each(|place| counts[usize::from(data[place] ^ flip)] += 1);
    let bits = source_bits(&counts);

    let mut below = 0;
    let is_median = |&count: &u32| {
        below += count as usize;
        2 * below >= places.len()
    };
    let median = counts.iter().position(is_median).unwrap_or(0);
    // Two bins to the octave on each side, and raw bits within them.
    let (mut bins, mut raw_bits) = ([0; 64], 0);
    for (byte, &count) in counts.iter().enumerate() {
        let distance = byte.abs_diff(median);
        let raw = distance.max(2).ilog2() as usize - 1;
        bins[2 * (2 * raw + (distance >> raw)) + usize::from(byte < median)] += count;
        raw_bits += raw as u64 * u64::from(count) * BIT;
    }
    let binned = (entropy(&bins) + raw_bits) / places.len() as u64;
    let predicts = |stride: usize| {
        let (mut differences, pairs) =
            ([0; 256], places.clone().filter_map(|place| data.get(place + stride).zip(data.get(place))));
        pairs.for_each(|(next, &byte)| differences[usize::from(next.wrapping_sub(byte))] += 1);
        source_bits(&differences) + PREDICTION_GAIN < bits
    };
    bits < FULL_BYTE && binned < bits + BINNING_LOSS
        || axes(job.layout).iter().any(|axis| predicts(axis.stride))
}

/// Whether, along some axis, the numbers mostly bend less than they slope.
pub(super) fn is_smooth(job: &Job) -> bool {
    let size = job.layout.element().scalar().map_or(1, Scalar::size);
    // The bits of floats rise with their size, which is all that this needs.
    let number = |place: usize| {
        job.data[place * size..][..size].iter().rfold(0, |bits, &byte| bits << 8 | i128::from(byte))
    };
    axes(job.layout).iter().filter(|axis| axis.length >= 3).any(|axis| {
        let votes = spread(job.data.len() / size, SMOOTH_PLACES).filter(|place| {
            let first =
                place - (place / axis.stride % axis.length).saturating_sub(axis.length - 3) * axis.stride;
            let [a, b, c] = [0, 1, 2].map(|step| number(first + step * axis.stride));
            2 * (a - 2 * b + c).abs() <= (c - a).abs()
        });
        2 * votes.count() > SMOOTH_PLACES
    })
}

/// Whether floats change by small steps along some axis, where they change at all. Flags and weights jump.
pub(super) fn is_gradual(job: &Job) -> bool {
    let (number, size): (fn(&[u8], usize) -> f64, _) = match job.layout.element().scalar() {
        Some(Scalar::F32) => (|data, place| f32::from_le_bytes(data.as_chunks().0[place]).into(), 4),
        Some(Scalar::F64) => (|data, place| f64::from_le_bytes(data.as_chunks().0[place]), 8),
        _ => return false,
    };
    let count = job.data.len() / size;
    let places: Vec<_> = spread(count, GRADUAL_PLACES.min(count)).collect();
    let mean_square_change = |other: &dyn Fn(usize) -> usize| {
        let change = |pair: usize| number(job.data, places[pair]) - number(job.data, other(pair) % count);
        let changes = (0..places.len()).map(change).filter(|change| change.is_normal());
        let (sum, pairs) =
            changes.fold((0.0, 0.0), |(sum, pairs), change| (sum + change * change, pairs + 1.0));
        (pairs >= FEWEST_CHANGES).then_some(sum / pairs)
    };
    let at_random = mean_square_change(&|pair| places[(pair + places.len() / 3) % places.len()]);
    let along = |stride| mean_square_change(&|pair| places[pair] + stride);
    (axes(job.layout).iter().filter_map(|axis| along(axis.stride)))
        .any(|near| at_random.is_some_and(|far| GRADUAL_FACTOR * near < far))
}

/// Whether `zstd` shrinks the start of a chunk of opaque elements so far that no field can be noise.
pub(super) fn is_repetitive(job: &Job) -> bool {
    let elements = job.layout.elements().div_ceil(TRIED_SHARE);
    let Ok(layout) = Layout::new(job.layout.element(), &[elements]) else { return false };
    let start = Job {
        data: &job.data[..layout.bytes()],
        layout: &layout,
        preset: Preset::Fast,
        predictor: Some(ZSTD_PLANES),
        ..*job
    };
    (Codec::ZSTD.entry().encode)(&start, &mut vec![0; layout.bytes() / REPETITIVE]).is_some()
}
