//! The choice of codec for each chunk, and for each part of one. None of this is part of the format.
//!
//! Codecs enter a [`Race`], which keeps the shortest payload. Packing a chunk twice costs much, so `default`
//! lets a codec enter only if a [`Survey`] of a few thousand bytes says that it may win.

mod race;
mod survey;
#[cfg(test)]
mod tests;

use self::race::Race;
use self::survey::Survey;
use crate::codec::{self, Job};
use crate::machine::Machine;
use crate::stage::sample::{MIN_TRIALS, TRIAL_BYTES};
use crate::{Codec, Element, Preset};

/// The `holder` of a whole chunk, which admits every codec.
pub(crate) const NO_HOLDER: u8 = u8::MAX;

/// No codec's own header leaves a gain on fewer bytes that is worth its time.
const SHORTEST_BYTES: usize = 32;
/// Up to this size, the search and tables of `fitted` cost more time and bytes than they save on noise.
const TINY_BYTES: usize = 4 << 10;
/// And up to this size, if an axis is long enough for the blocks of `hrzip`.
const SMALL_BYTES: usize = 12 << 10;
const LONG_LINE: usize = 128;
/// On fewer bytes, the tables of `entropy` cost what it gains over the Huffman codes of `zstd`.
const ENTROPY_BYTES: usize = 32 << 10;
/// If repeats shrink a chunk by this factor, `zstd` goes first, and the others give up early.
const MANY_REPEATS: usize = 16;
/// And by this factor, what is left is not worth another codec's time.
const ONLY_REPEATS: usize = 256;
/// A payload this short is mostly headers and tables.
const SHORT_PAYLOAD: usize = 400;
/// About what the frame and the tables of `zstd` take, which no entropy shows.
const ZSTD_FIXED_BYTES: usize = 48;
/// A rival enters if its estimate is under this many thousandths of the leader's length. On noise, byte planes
/// take about 1010, and their estimate is good to about 10.
const CLOSE_ESTIMATE: u64 = 987;
/// The same for an estimate that is only good to a tenth.
const ROUGH_ESTIMATE: u64 = 900;
/// The samples of a smaller chunk are not worth waking a thread for.
const THREADED_BYTES: usize = 2 << 20;

/// What the caller knows about the codec to use.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wish {
    Any,
    Forced(Codec),
    /// The bytes are no numbers, whatever they look like.
    Bytes,
}

/// Writes the smallest payload found into `out`. There always is one if `out` is as long as the data.
///
/// `job` holds the numbers in little-endian order, and `original` holds them as they came.
pub(crate) fn encode<'a>(
    job: &Job<'a>,
    original: &'a [u8],
    wish: Wish,
    holder: u8,
    out: &'a mut [u8],
) -> Option<(Codec, usize)> {
    let mut race = Race::new(job, original, holder, out);
    if let Wish::Forced(codec) = wish
        && race.admits(codec)
        && (race.enter(codec) || codec.is_general())
    {
        return race.finish();
    }
    race.job.predictor = None;
    if race.enter(Codec::CONSTANT) || original.len() < SHORTEST_BYTES {
        return race.finish();
    }
    if job.preset == Preset::Fast {
        fast(&mut race);
        return race.finish();
    }
    if wish == Wish::Bytes && original.len() < ENTROPY_BYTES && job.preset == Preset::Default {
        race.enter(Codec::ZSTD);
        return race.finish();
    }
    let survey = Survey::of(job);
    // `max` goes on from the result of `default`, and so is never larger.
    race.job.preset = Preset::Default;
    match &survey {
        Some(survey) if wish == Wish::Bytes => default_for_bytes(&mut race, survey),
        Some(survey) => default_for_numbers(&mut race, survey),
        None => default_for_opaque(&mut race),
    }
    if job.preset == Preset::Max {
        race.job.preset = Preset::Max;
        max(&mut race, survey.as_ref());
    }
    race.finish()
}

fn fast(race: &mut Race) {
    // The sample of a small chunk would be all of it.
    if !race.enter(Codec::PACKED)
        || race.job.data.len() <= MIN_TRIALS * TRIAL_BYTES
        || bitshuffle_looks_smaller(race)
    {
        race.enter(Codec::BITSHUFFLE);
    }
}

/// So small a sample says little about the whole, but much about two codecs on that same sample.
fn bitshuffle_looks_smaller(race: &Race) -> bool {
    let threads = if race.job.data.len() < THREADED_BYTES { 1 } else { race.job.machine.threads };
    let estimate = |codec| match race.job_for(codec) {
        job if codec == Codec::PACKED => codec::estimate_packed(&job),
        job => codec::estimate_bitshuffle(&job),
    };
    let sizes = Machine { threads, ..race.job.machine }.map(vec![Codec::BITSHUFFLE, Codec::PACKED], estimate);
    // A gain of under 1% is not worth packing twice.
    sizes[0] + sizes[0] / 100 < sizes[1]
}

/// Whether a codec that is likely to write `estimate` bytes should enter.
fn promises(race: &Race, estimate: usize, margin: u64) -> bool {
    1000 * (estimate as u64) < margin * race.length() as u64
}

fn default_for_numbers(race: &mut Race, survey: &Survey) {
    let bytes = race.job.data.len();
    let is_small = bytes <= SMALL_BYTES;
    // Short indices have a race of their own, which leaves little for the other codecs to find.
    if survey.has_few_values
        && race.enter(Codec::DICTIONARY)
        && race.payload().is_some_and(codec::has_short_indices)
    {
        // On a small chunk the headers of the parts may outweigh their gain.
        if is_small && race.length() < SHORT_PAYLOAD {
            race.enter(Codec::ZSTD);
        }
        // A sky model or an image on a coarse grid has few values too.
        if race.length() > SHORT_PAYLOAD && survey::is_gradual(&race.job) {
            race.enter(Codec::FITTED);
        }
        return;
    }
    if survey.matched_bytes < bytes / MANY_REPEATS
        && race.enter(Codec::ZSTD)
        && race.length() < bytes / ONLY_REPEATS
    {
        return;
    }
    if !survey.is_like_numbers {
        return default_for_bytes(race, survey);
    }
    // Complex gains take several times as long to find as `fitted` takes in all, so they are left to `max`.
    let is_real = matches!(race.job.layout.element(), Element::Real(_));
    if !is_small && is_real && race.enter(Codec::MULTIPLIERS) && race.length() < survey.matched_bytes {
        return;
    }
    if bytes <= TINY_BYTES || is_small && race.job.layout.shape().iter().any(|&axis| axis >= LONG_LINE) {
        race.enter(Codec::HRZIP);
        // `hrzip` sees neither curves nor grids, and byte planes show the grids.
        if survey::is_smooth(&race.job) || promises(race, survey.plane_bytes, ROUGH_ESTIMATE) {
            race.enter(Codec::FITTED);
        }
    } else {
        race.enter(Codec::FITTED);
    }
    if !survey.is_float && bytes >= ENTROPY_BYTES && promises(race, survey.plane_bytes, CLOSE_ESTIMATE) {
        race.enter(Codec::ENTROPY);
    }
    let repeats_values = promises(race, survey.dictionary_bytes, ROUGH_ESTIMATE);
    if repeats_values {
        race.enter(Codec::DICTIONARY);
    }
    // On orderly chunks it is quick, and finds patterns that no survey does. Sky models have none.
    let orderly = if is_small {
        4
    } else if survey.is_float {
        ONLY_REPEATS
    } else {
        MANY_REPEATS
    };
    if is_small && repeats_values || race.length() < bytes / orderly {
        race.enter(Codec::ZSTD);
    } else if promises(race, survey.matched_bytes + ZSTD_FIXED_BYTES, CLOSE_ESTIMATE) {
        race.job.predictor =
            (survey.has_only_runs && !repeats_values && bytes >= ENTROPY_BYTES).then_some(codec::ZSTD_PLANES);
        race.enter(Codec::ZSTD);
        race.job.predictor = None;
    }
}

/// For bytes that are no numbers.
fn default_for_bytes(race: &mut Race, survey: &Survey) {
    // With neither runs nor repeats, `zstd` is only a coarser `entropy`.
    let has_matches = survey.matched_bytes < survey.plane_bytes - survey.plane_bytes / 64;
    let is_large = race.job.data.len() >= ENTROPY_BYTES;
    if is_large {
        race.enter(Codec::ENTROPY);
    }
    if !is_large || has_matches && promises(race, survey.matched_bytes, CLOSE_ESTIMATE) {
        race.enter(Codec::ZSTD);
    }
}

fn default_for_opaque(race: &mut Race) {
    let is_byte = race.job.layout.element().size() == 1;
    let is_split = (is_byte || !survey::is_repetitive(&race.job)) && race.enter(Codec::FIELDS);
    // The headers of many parts weigh on a short payload.
    if !is_split || !is_byte && race.job.data.len() <= SMALL_BYTES {
        race.enter(Codec::ZSTD);
    }
}

fn max(race: &mut Race, survey: Option<&Survey>) {
    for codec in [
        Codec::FITTED,
        Codec::FIELDS,
        Codec::MULTIPLIERS,
        Codec::SAMPLES,
        Codec::PACKED,
        Codec::BITSHUFFLE,
        Codec::SISCO,
        Codec::HRZIP,
        Codec::XOR,
        Codec::ZSTD,
    ] {
        race.enter(codec);
    }
    let Some(survey) = survey else { return };
    if !survey.is_float {
        race.enter(Codec::ENTROPY);
    }
    // It searches all over again in its parts.
    if survey.has_few_values || survey.dictionary_bytes < race.length() {
        race.enter(Codec::DICTIONARY);
    }
}
