//! Where encoders look when they do not read everything. The places are the same on every machine.

/// The fractional parts of the golden ratio and of the square roots of primes, in units of 2^-64. The multiples
/// of each cover 0 to 1 evenly, and keep step neither with each other nor with any axis.
const STEPS: [u64; 8] = [
    0x9e37_79b9_7f4a_7c15,
    0x6a09_e667 << 32,
    0xbb67_ae85 << 32,
    0xa54f_f53a << 32,
    0x510e_527f << 32,
    0x9b05_688c << 32,
    0x1f83_d9ab << 32,
    0x5be0_cd19 << 32,
];

fn fraction(index: usize, sequence: usize) -> u64 {
    (index as u64).wrapping_mul(STEPS[sequence % STEPS.len()])
}

/// `count` places in `0..total`, in order: one in each of `count` equal stretches.
pub(crate) fn spread(total: usize, count: usize) -> impl Iterator<Item = usize> {
    (0..count).map(move |index| {
        let place = ((index as u64) << 16) + (fraction(index + 1, 0) >> 48);
        (u128::from(place) * total as u128 / ((count as u128) << 16)) as usize
    })
}

/// The `index`th of an endless `sequence` of places in `0..total`, which starts in the middle. For a place on
/// several axes, take another sequence for each.
pub(crate) fn scattered(index: usize, sequence: usize, total: usize) -> usize {
    (((fraction(index, sequence) >> 32 ^ 1 << 31) * total as u64) >> 32) as usize
}

/// The bytes in each of the [`trial_blocks`].
pub(crate) const TRIAL_BYTES: usize = 8192;
/// A chunk of no more than this many is tried whole.
pub(crate) const MIN_TRIALS: usize = 2;

/// Which of a chunk's `count` blocks the codecs of the fast preset estimate from: about one in 32, and at
/// most 8. They read the same ones, so that their estimates can be compared however the data varies.
pub(crate) fn trial_blocks(count: usize) -> impl Iterator<Item = usize> {
    // A second block from so small a chunk would cost a third as much as packing it.
    let fewest = if (MIN_TRIALS + 1..=8).contains(&count) { 1 } else { MIN_TRIALS };
    spread(count, (count / 32).clamp(fewest, 8).min(count))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_cover_the_range_and_every_phase_of_a_period() {
        let mut scattered: Vec<_> = (0..64).map(|index| scattered(index, 1, 4096)).collect();
        scattered.sort_unstable();
        for places in [spread(4096, 64).collect(), scattered] {
            assert!(places[0] < 128 && (4096 - 128..4096).contains(&places[63]));
            assert!(places.windows(2).all(|pair| (1..=128).contains(&(pair[1] - pair[0]))));
            assert!((0..4).all(|phase| places.iter().any(|place| place % 4 == phase)));
        }
        assert!(spread(7, 7).eq(0..7));
    }
}
