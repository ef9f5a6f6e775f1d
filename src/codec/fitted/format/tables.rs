//! Symbols, contexts, and the static table of frequencies that each context has in a segment.

use super::bits::{BitReader, BitWriter};
use crate::Result;
use crate::simd::sixteen::{Register, Vector};
use crate::stage::buffer::Buffer;

pub(crate) const SYMBOLS: usize = 128;
/// The fill word. The symbols below it are twice a size, plus 1 if the offset is negative.
pub(crate) const FILL: i64 = 126;
/// The word follows whole in the raw bits.
pub(crate) const ESCAPE: i64 = 127;

pub(crate) const CONTEXTS: usize = 16;
/// Context 0 always gives [`FILL`], at no cost. Idle lanes use it.
pub(crate) const LEVEL_CONTEXT: i64 = 1;
pub(crate) const GRID_CONTEXT: i64 = 2;
pub(crate) const FIRST_FILL_CONTEXT: i64 = 3;
pub(crate) const FIRST_SCALE_CONTEXT: i64 = 6;

const LEAST_PRECISION: u32 = 9;
const MOST_WEIGHT: i32 = 4095;

/// Decoded symbols, already taken apart: the top 4 bits and the low 4 bits of each lane. The rest is not theirs.
#[derive(Clone, Copy)]
pub(crate) struct Fields<N: Register>(pub Vector<N>);

impl<N: Register> Fields<N> {
    pub const BITS: i64 = 0xf000_000f;
    const SPECIAL: i64 = 15;

    /// The top bits of the size.
    #[inline(always)]
    pub fn head(self) -> Vector<N> {
        self.0 & 7
    }

    /// How many raw bits follow those.
    #[inline(always)]
    pub fn extra_bits(self) -> Vector<N> {
        self.0 >> 28
    }

    /// A mask.
    #[inline(always)]
    pub fn sign(self) -> Vector<N> {
        (self.0 << 28).negative()
    }

    /// The mask of fills and escapes.
    #[inline(always)]
    pub fn is_special(self) -> Vector<N> {
        self.extra_bits().equal(Vector::splat(Self::SPECIAL))
    }

    #[inline(always)]
    pub fn is_fill(self) -> Vector<N> {
        (self.0 & Self::BITS).equal(Vector::splat(Self::SPECIAL << 28))
    }
}

fn fields_of(symbol: usize) -> u32 {
    let (size, sign) = (symbol as u32 >> 1, symbol as u32 & 1);
    let extra = (size >> 2).max(1) - 1;
    sign << 3 | if symbol >= FILL as usize { 15 << 28 } else { extra << 28 | (size - 4 * extra) }
}

/// The symbols in the order of their stored weights: the likely ones first, so that the list ends early.
fn stored_order() -> impl Iterator<Item = usize> {
    [ESCAPE as usize, FILL as usize].into_iter().chain(0..FILL as usize)
}

/// A symbol's frequency goes with the square of its weight, so each step of weight is as large as the noise in a count.
pub(crate) struct Tables {
    /// The frequencies of a context add up to 2 to this power.
    pub precision: u32,
    weights: Vec<[u16; SYMBOLS]>,
}

impl Tables {
    pub fn from_counts(counts: &[[u32; SYMBOLS]], scale_contexts: usize, thorough: bool) -> Self {
        let weight = |count: u32| {
            if count == 0 { 0 } else { (((count as f32).sqrt() * 0.5 + 0.5) as u16).min(MOST_WEIGHT as u16) }
        };
        let mut weights: Vec<_> = counts[..FIRST_SCALE_CONTEXT as usize + scale_contexts]
            .iter()
            .map(|counts| counts.map(weight))
            .collect();
        weights[0] = [0; SYMBOLS];
        // Small tables stay in the cache and are quick to build, but each symbol takes a slot however rare it is.
        let totals: Vec<u32> = counts.iter().map(|counts| counts.iter().sum()).collect();
        let lost_bits = |precision: u32| -> f32 {
            let lost = |(counts, &total): (&[u32; SYMBOLS], &u32)| {
                let slot = total as f32 / (1 << precision) as f32;
                let counts = counts.iter().filter(|&&count| count > 0).map(|&count| count as f32);
                counts
                    .map(|count| if count < slot { slot - count } else { 0.1 * slot * slot / count })
                    .sum::<f32>()
            };
            counts.iter().zip(&totals).skip(1).filter(|(_, total)| **total > 0).map(lost).sum()
        };
        let (allowed, most) = if thorough { (0.0005, 12) } else { (0.008, 11) };
        let is_enough = |&precision: &u32| lost_bits(precision) < allowed * totals.iter().sum::<u32>() as f32;
        Self { precision: (LEAST_PRECISION..most).find(is_enough).unwrap_or(most), weights }
    }

    pub fn scale_contexts(&self) -> usize {
        self.weights.len() - FIRST_SCALE_CONTEXT as usize
    }

    pub fn write(&self, out: &mut BitWriter) {
        out.bits((self.precision - LEAST_PRECISION).into(), 2);
        out.number(self.scale_contexts() - 1);
        for weights in &self.weights[1..] {
            let length = stored_order()
                .enumerate()
                .filter(|&(_, symbol)| weights[symbol] != 0)
                .last()
                .map_or(0, |(place, _)| place + 1);
            out.number(length);
            stored_order().take(length).fold(0, |previous, symbol| {
                out.signed(i32::from(weights[symbol]) - previous);
                weights[symbol].into()
            });
        }
    }

    pub fn read(input: &mut BitReader) -> Result<Self> {
        let precision = LEAST_PRECISION + input.bits(2)? as u32;
        let first = FIRST_SCALE_CONTEXT as usize;
        let mut weights = vec![[0; SYMBOLS]; first + 1 + input.number(CONTEXTS - first - 1)?];
        for weights in &mut weights[1..] {
            let mut weight = 0;
            for symbol in stored_order().take(input.number(SYMBOLS)?) {
                weight = input.change(weight, 0..=MOST_WEIGHT)?;
                weights[symbol] = weight as u16;
            }
        }
        Ok(Self { precision, weights })
    }

    /// Calls `visit` with the context, symbol, first slot and frequency of each symbol that can occur.
    fn for_each_symbol(&self, mut visit: impl FnMut(usize, usize, u32, u32)) {
        let slots = 1u64 << self.precision;
        for (context, weights) in self.weights.iter().enumerate() {
            let square = |weight: u16| u64::from(weight).pow(2);
            let total: u64 = weights.iter().map(|&weight| square(weight)).sum();
            if total == 0 {
                visit(context, FILL as usize, 0, slots as u32);
                continue;
            }
            // A symbol too rare for a slot gets one. The others get one each too, and share the rest by rounding
            // their running total, which keeps the sum exact.
            let mut present = [0; SYMBOLS];
            let count = (0..SYMBOLS).fold(0, |count, symbol| {
                present[count % SYMBOLS] = symbol as u8;
                count + usize::from(weights[symbol] != 0)
            });
            let present = || present[..count].iter().map(|&symbol| usize::from(symbol));
            let excess = |symbol: usize| (square(weights[symbol]) * slots).saturating_sub(total);
            let (spare, all_excess) = (slots - count as u64, present().map(excess).sum::<u64>());
            let (mut running, mut first) = (0, 0);
            for (rank, symbol) in present().enumerate() {
                running += excess(symbol);
                let end = (rank as u64 + 1 + running * spare / all_excess) as u32;
                visit(context, symbol, first, end - first);
                first = end;
            }
        }
    }

    /// By context and symbol: the first slot in the high half, and the frequency in the low half.
    pub fn for_encoding(&self) -> Vec<u32> {
        let mut entries = vec![0; self.weights.len() * SYMBOLS];
        self.for_each_symbol(|context, symbol, first, frequency| {
            entries[context * SYMBOLS + symbol] = first << 16 | frequency
        });
        entries
    }

    /// By context and slot: the [`Fields`] of the symbol, and between them 12 bits for the slots that are not its own,
    /// and 12 for its first slot.
    pub fn for_decoding(&self) -> Buffer {
        let mut buffer = Buffer::new((4 * self.weights.len()) << self.precision);
        let entries: &mut [u32] = bytemuck::cast_slice_mut(&mut buffer);
        self.for_each_symbol(|context, symbol, first, frequency| {
            let slots = &mut entries[(context << self.precision) + first as usize..][..frequency as usize];
            slots.fill(fields_of(symbol) | ((1 << self.precision) - frequency) << 16 | first << 4);
        });
        buffer
    }
}
