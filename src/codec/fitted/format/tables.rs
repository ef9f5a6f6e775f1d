//! The static table of frequencies that each context has in a segment.

use super::symbols::{CONTEXTS, ESCAPE, FILL, FIRST_SCALE_CONTEXT, SYMBOLS, fields_of};
use crate::Result;
use crate::stage::bits::{BitReader, BitWriter};
use crate::stage::buffer::Buffer;

pub(crate) const LEAST_PRECISION: u32 = 9;
pub(crate) const MOST_WEIGHT: i32 = 4095;

/// The symbols in the order of their stored weights: the likely ones first, so that the list ends early.
fn stored_order() -> impl Iterator<Item = usize> {
    [ESCAPE as usize, FILL as usize].into_iter().chain(0..FILL as usize)
}

/// A symbol's frequency goes with the square of its weight, so each step of weight is as large as the noise in a count.
pub(crate) struct Tables {
    /// The frequencies of a context add up to 2 to this power.
    pub precision: u32,
    /// For each context.
    pub weights: Vec<[u16; SYMBOLS]>,
}

impl Tables {
    pub fn scale_contexts(&self) -> usize {
        self.weights.len() - FIRST_SCALE_CONTEXT as usize
    }

    pub fn write(&self, out: &mut BitWriter) {
        out.bits((self.precision - LEAST_PRECISION).into(), 2);
        out.unsigned(self.scale_contexts() - 1);
        for weights in &self.weights[1..] {
            let length = stored_order()
                .enumerate()
                .filter(|&(_, symbol)| weights[symbol] != 0)
                .last()
                .map_or(0, |(place, _)| place + 1);
            out.unsigned(length);
            stored_order().take(length).fold(0, |previous, symbol| {
                out.signed(i32::from(weights[symbol]) - previous);
                weights[symbol].into()
            });
        }
    }

    pub fn read(input: &mut BitReader) -> Result<Self> {
        let precision = LEAST_PRECISION + input.bits(2)? as u32;
        let first = FIRST_SCALE_CONTEXT as usize;
        let mut weights = vec![[0; SYMBOLS]; first + 1 + input.unsigned(CONTEXTS - first - 1)?];
        for weights in &mut weights[1..] {
            let mut weight = 0;
            for symbol in stored_order().take(input.unsigned(SYMBOLS)?) {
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
