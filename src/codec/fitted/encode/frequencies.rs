//! From the counts of a layer's symbols to its tables.

use super::tuning::{Effort, tables::*};
use crate::codec::fitted::format::symbols::{FIRST_SCALE_CONTEXT, SYMBOLS};
use crate::codec::fitted::format::tables::{LEAST_PRECISION, MOST_WEIGHT, Tables};

pub(super) fn tables(counts: &[[u32; SYMBOLS]], scale_contexts: usize, effort: Effort) -> Tables {
    let weight = |count: u32| {
        if count == 0 {
            0
        } else {
            (((count as f32).sqrt() * WEIGHT_PER_DEVIATION + 0.5) as u16).min(MOST_WEIGHT as u16)
        }
    };
    let used = &counts[..FIRST_SCALE_CONTEXT as usize + scale_contexts];
    let mut weights: Vec<_> = used.iter().map(|counts| counts.map(weight)).collect();
    weights[0] = [0; SYMBOLS];
    // Small tables stay in the cache and are quick to build, but each symbol takes a slot however rare it is.
    let totals: Vec<u32> = counts.iter().map(|counts| counts.iter().sum()).collect();
    let lost_bits = |precision: u32| -> f32 {
        let lost = |(counts, &total): (&[u32; SYMBOLS], &u32)| {
            let slot = total as f32 / (1 << precision) as f32;
            let counts = counts.iter().filter(|&&count| count > 0).map(|&count| count as f32);
            counts
                .map(|count| if count < slot { slot - count } else { ROUNDING_LOSS * slot * slot / count })
                .sum::<f32>()
        };
        counts.iter().zip(&totals).skip(1).filter(|(_, total)| **total > 0).map(lost).sum()
    };
    let (allowed, most) = (ALLOWED_LOSS[effort] * totals.iter().sum::<u32>() as f32, MOST_PRECISION[effort]);
    let precision = (LEAST_PRECISION..most).find(|&precision| lost_bits(precision) < allowed).unwrap_or(most);
    Tables { precision, weights }
}
