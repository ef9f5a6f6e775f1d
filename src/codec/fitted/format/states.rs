//! The entropy stage's start: 16 or 64 interleaved rANS states for the symbols, and 16 queues of raw bits.

use super::Revision;
use crate::Result;
use crate::simd::LANES;
use crate::stage::bits::{BitReader, BitWriter};

/// A state lies between this and 2^31, so that it is positive as a signed lane.
pub(crate) const LOWEST_STATE: i64 = 1 << 15;
pub(crate) const TURNS: usize = 4;
pub(crate) const LARGEST_WINDOW: usize = 8 * LANES;

/// Where the lanes stand between two steps.
#[derive(Clone)]
pub(crate) struct LaneStates {
    /// Those of the next step, and of the ones after it if steps take turns. That hides the time of a look-up.
    pub states: [[u32; LANES]; TURNS],
    pub takes_turns: bool,
    /// The next raw bits, a whole word of them; then the bits after those, at the top of a word; then their count;
    /// and in the second revision one more word.
    pub raw: [[u8; LARGEST_WINDOW]; 4],
}

impl LaneStates {
    fn word(&self, field: usize, lane: usize, size: usize) -> u64 {
        self.raw[field][lane * size..][..size].iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }

    pub fn write(&self, out: &mut BitWriter, size: usize) {
        let bits = 8 * size as u32;
        out.flag(self.takes_turns);
        for &state in self.states[..if self.takes_turns { TURNS } else { 1 }].as_flattened() {
            out.bits((state.ilog2() - 15).into(), 4);
            out.bits(state.into(), state.ilog2());
        }
        for lane in 0..LANES {
            let [next, after, count] = [0, 1, 2].map(|field| self.word(field, lane, size));
            out.optional(Some(next).filter(|_| next | count != 0), bits);
            if next | count != 0 {
                out.bits(count, bits.ilog2());
                out.bits(after.unbounded_shr(bits - count as u32), count as u32);
            }
            out.optional(Some(self.word(3, lane, size)).filter(|&spare| spare != 0), bits);
        }
    }

    pub fn read(input: &mut BitReader, size: usize, revision: Revision) -> Result<Self> {
        let (takes_turns, bits) = (input.flag()?, 8 * size as u32);
        let mut lanes = Self {
            states: [[LOWEST_STATE as u32; LANES]; TURNS],
            takes_turns,
            raw: [[0; LARGEST_WINDOW]; 4],
        };
        for state in lanes.states[..if takes_turns { TURNS } else { 1 }].as_flattened_mut() {
            let length = 15 + input.bits(4)? as u32;
            *state = 1 << length | input.bits(length)? as u32;
        }
        for lane in 0..LANES {
            if let Some(next) = input.optional(bits)? {
                let count = input.bits(bits.ilog2())?;
                let after = input.bits(count as u32)?.unbounded_shl(bits - count as u32);
                for (field, word) in lanes.raw.iter_mut().zip([next, after, count]) {
                    field[lane * size..][..size].copy_from_slice(&word.to_le_bytes()[..size]);
                }
            }
            if revision == Revision::Second
                && let Some(spare) = input.optional(bits)?
            {
                lanes.raw[3][lane * size..][..size].copy_from_slice(&spare.to_le_bytes()[..size]);
            }
        }
        Ok(lanes)
    }
}
