//! The choice of codec for each chunk.
//!
//! The first codec in the table that belongs to the preset and suits the type is the favourite, and packs
//! the whole chunk. Each other one is tried on a sample, and packs the chunk only if that looks smaller.
//! `max` skips the samples.

use crate::codec::{Entry, Job};
use crate::machine::Machine;
use crate::stage::sample::{MIN_TRIALS, TRIAL_BYTES};
use crate::{Codec, Preset};

/// The samples of a smaller chunk are not worth waking a thread for.
const THREADED_BYTES: usize = 2 << 20;

/// Writes the smallest payload found into `out`, which is as long as the data.
///
/// `job` holds the numbers in little-endian order, and `original` holds them as they came.
pub(crate) fn encode(job: &Job, original: &[u8], forced: Option<Codec>, out: &mut [u8]) -> (Codec, usize) {
    let as_it_came = Job { data: original, ..*job };
    let job_for = |codec: Codec| if codec.entry().keeps_byte_order { &as_it_came } else { job };
    let suits = |codec: &Codec| !original.is_empty() && (codec.entry().suits)(job.layout);

    let mut best = None;
    if let Some(codec) = forced.filter(suits) {
        best = (codec.entry().encode)(job_for(codec), out).map(|length| (codec, length));
    } else {
        for codec in Codec::all().filter(|codec| codec.entry().presets.contains(&job.preset)).filter(suits) {
            let (entry, job) = (codec.entry(), &Job { predictor: None, ..*job_for(codec) });
            best = match best {
                None => (entry.encode)(job, out).map(|length| (codec, length)),
                Some((leader, to_beat))
                    if looks_smaller(entry, job, leader.entry(), job_for(leader), to_beat) =>
                {
                    challenge(codec, job, &mut out[..to_beat]).or(best)
                }
                Some(_) => best,
            };
        }
    }
    best.unwrap_or_else(|| {
        out.copy_from_slice(original);
        (Codec::STORED, original.len())
    })
}

/// Whether `rival` may beat the `length` bytes that `leader` wrote.
fn looks_smaller(rival: &Entry, job: &Job, leader: &Entry, leaders_job: &Job, length: usize) -> bool {
    match job.preset {
        Preset::Max => true,
        // The sample would be the whole chunk.
        Preset::Fast if job.data.len() <= MIN_TRIALS * TRIAL_BYTES => true,
        // So small a sample says little about the whole, but much about two codecs on that same sample.
        // A gain of under 1% is not worth packing twice.
        Preset::Fast => {
            let threads = if job.data.len() < THREADED_BYTES { 1 } else { job.machine.threads };
            let both = vec![(rival, job), (leader, leaders_job)];
            let sizes = Machine { threads, ..job.machine }.map(both, |(entry, job)| (entry.estimate)(job));
            sizes[0] + sizes[0] / 100 < sizes[1]
        }
        Preset::Default => (rival.estimate)(job) < length,
    }
}

/// Replaces `payload` if `codec` makes a shorter one.
fn challenge(codec: Codec, job: &Job, payload: &mut [u8]) -> Option<(Codec, usize)> {
    let mut rival = vec![0; payload.len().checked_sub(1)?];
    let length = (codec.entry().encode)(job, &mut rival)?;
    payload[..length].copy_from_slice(&rival[..length]);
    Some((codec, length))
}
