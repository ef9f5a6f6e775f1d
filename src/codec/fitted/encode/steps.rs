//! Collects a layer's symbols and raw bits, and writes its two streams.
//!
//! Both are written backwards, so that the decoder finds each word at the moment that a lane needs it.

use super::assembly::Piece;
use crate::codec::fitted::format::bins::Code;
use crate::codec::fitted::format::states::{LARGEST_WINDOW, LOWEST_STATE, LaneStates, TURNS};
use crate::codec::fitted::format::symbols::{CONTEXTS, SYMBOLS};
use crate::codec::fitted::format::tables::Tables;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, Register, vectorized};
use crate::stage::buffer::Buffer;

/// The codes of a segment, kept until all of them are known and the tables can be made.
pub(crate) struct Steps {
    /// The count of raw bits in the high half, and the context and symbol in the low half.
    tokens: Buffer,
    raw: Buffer,
    word_size: usize,
    length: usize,
    counted: usize,
    /// Two halves, so that neighbouring lanes do not wait for each other's counter.
    counts: Box<[[u32; CONTEXTS * SYMBOLS]; 2]>,
}

/// Adds steps without touching the vectors' bookkeeping.
pub(crate) struct Sink<'a> {
    tokens: &'a mut [u8],
    raw: &'a mut [u8],
    length: usize,
    total: &'a mut usize,
}

impl Sink<'_> {
    #[inline(always)]
    pub fn push<W: Register>(&mut self, context: Vector<W::Narrow>, code: Code<W>) {
        (code.raw_bits.narrowed() << 16 | context << 7 | code.symbol).store(self.tokens, self.length);
        code.raw.store(self.raw, self.length);
        self.length += 1;
    }

    #[inline(always)]
    pub fn finish(self) {
        *self.total = self.length;
    }
}

impl Steps {
    pub fn new(capacity: usize, word_size: usize) -> Self {
        let (tokens, raw) = (Buffer::new(capacity * LANES * 4), Buffer::new(capacity * LANES * word_size));
        Self { tokens, raw, word_size, length: 0, counted: 0, counts: bytemuck::zeroed_box() }
    }

    pub fn len(&self) -> usize {
        self.length
    }

    #[inline(always)]
    pub fn sink(&mut self) -> Sink<'_> {
        Sink { tokens: &mut self.tokens, raw: &mut self.raw, length: self.length, total: &mut self.length }
    }

    /// Counts the symbols added since the last call, while they are still in the cache.
    pub fn count(&mut self) {
        let tokens: &[[u32; LANES]] = bytemuck::cast_slice(&self.tokens);
        for step in &tokens[self.counted..self.length] {
            for (lane, &token) in step.iter().enumerate() {
                self.counts[lane % 2][token as usize % (CONTEXTS * SYMBOLS)] += 1;
            }
        }
        self.counted = self.length;
    }

    pub fn counts(&self) -> Vec<[u32; SYMBOLS]> {
        let sum = |index: usize| self.counts[0][index] + self.counts[1][index];
        (0..CONTEXTS).map(|context| std::array::from_fn(|symbol| sum(context * SYMBOLS + symbol))).collect()
    }

    /// Where the lanes start, the symbol stream and the raw stream.
    pub fn encode(&self, level: Level, tables: &Tables, takes_turns: bool) -> (LaneStates, [Piece; 2]) {
        vectorized!(level, <S>(steps: &Steps = self, tables: &Tables, takes_turns: bool) -> (LaneStates, [Piece; 2]) => {
            match steps.word_size {
                4 => steps.encode_as::<S::Narrow>(tables, takes_turns),
                _ => steps.encode_as::<S::Wide>(tables, takes_turns),
            }
        })
    }

    #[inline(always)]
    fn encode_as<W: Register>(&self, tables: &Tables, takes_turns: bool) -> (LaneStates, [Piece; 2]) {
        let (table, precision) = (tables.for_encoding(), i64::from(tables.precision));
        let (symbols_end, raw_end) = ((self.length + 1) * 2 * LANES, (self.length + 1) * Vector::<W>::BYTES);
        let (mut symbol_buffer, mut raw_buffer) = (Buffer::new(symbols_end), Buffer::new(raw_end));
        let (symbol_stream, raw_stream) = (&mut *symbol_buffer, &mut *raw_buffer);
        let (mut symbols_start, mut raw_start) = (symbols_end, raw_end);
        let (tokens, raw, all) = (&*self.tokens, &*self.raw, Vector::<W>::splat(W::BITS));
        let [mut state, mut second, mut third, mut fourth] =
            [Vector::<W::Narrow>::splat(LOWEST_STATE); TURNS];
        let [mut next, mut after, mut count, mut spare] = [Vector::<W>::splat(0); 4];
        let mut next_entry = (Vector::<W::Narrow>::load(tokens, self.length - 1) & 0xffff).look_up(&table);
        for step in (0..self.length).rev() {
            if takes_turns {
                (state, second, third, fourth) = (fourth, state, second, third);
            }
            let token = Vector::<W::Narrow>::load(tokens, step);
            // The look-up is slow, so it runs a step ahead.
            let entry = next_entry;
            next_entry = (Vector::<W::Narrow>::load(tokens, step.saturating_sub(1)) & 0xffff).look_up(&table);
            let frequency = entry & 0xffff;
            let is_full = (frequency - 1).less(state >> (31 - precision));
            symbols_start = state.put_halves(is_full, symbol_stream, symbols_start);
            state = is_full.select(state >> 16, state);
            // The quotient is under 2^22, so this estimate is the true one or one more.
            let inverse = Vector::splat_float(1.0).float_div(frequency.to_float());
            let estimate = state.to_float().float_mul(inverse).to_integer();
            let remainder = state - estimate.mul(frequency);
            let slot = (estimate << precision) + (entry >> 16) + remainder;
            let correction = Vector::splat(1 << precision) - frequency;
            state = remainder
                .negative()
                .select(slot - correction, remainder.less(frequency).select(slot, slot + correction));

            let bits = Vector::<W>::widened(token >> 16);
            let (pushed, overflows) =
                (next & (Vector::splat(-1) >> (all - bits)), (all - 1).less(count + bits));
            let joined = pushed << count | after;
            raw_start = spare.put_words(overflows, raw_stream, raw_start);
            spare = overflows.select(joined, spare);
            after = overflows.select(pushed >> (all - count), joined);
            count = (count + bits) & (W::BITS - 1);
            next = Vector::load(raw, step) | next >> bits;
        }
        let mut lanes = LaneStates {
            states: [state.to_array(), second.to_array(), third.to_array(), fourth.to_array()],
            takes_turns,
            raw: [[0; LARGEST_WINDOW]; 4],
        };
        next.store(&mut lanes.raw[0], 0);
        (after << (all - count)).store(&mut lanes.raw[1], 0);
        count.store(&mut lanes.raw[2], 0);
        spare.store(&mut lanes.raw[3], 0);
        // Each lane's last two words are padding, and the decoder reads zeros past the end.
        let zeros = raw_stream[raw_start..].iter().rev().take_while(|&&byte| byte == 0).count();
        (
            lanes,
            [
                Piece::Stream(symbol_buffer, symbols_start..symbols_end),
                Piece::Stream(raw_buffer, raw_start..raw_end - zeros),
            ],
        )
    }
}
