//! Collects a layer's symbols and raw bits, and writes its two streams.
//!
//! Both are written backwards, so that the decoder finds each word at the moment that a lane needs it.

use super::assembly::Piece;

use crate::codec::fitted::format::states::{LARGEST_WINDOW, LOWEST_STATE, LaneStates, TURNS};
use crate::codec::fitted::format::symbols::{CONTEXTS, SYMBOLS};
use crate::codec::fitted::format::tables::Tables;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, NarrowRegister, Register, vectorized};
use crate::stage::buffer::Buffer;

/// The codes of a segment, kept until all of them are known and the tables can be made.
pub(crate) struct Steps {
    /// The context and the symbol of each step.
    tokens: Buffer,
    /// Each field of raw bits, and its length in a byte for each lane.
    raw: Buffer,
    raw_bits: Buffer,
    word_size: usize,
    /// How many steps and fields there are.
    lengths: [usize; 2],
    counted: usize,
    /// Two halves, so that neighbouring lanes do not wait for each other's counter.
    counts: Box<[[u32; CONTEXTS * SYMBOLS]; 2]>,
}

/// Adds steps without touching the vectors' bookkeeping.
pub(crate) struct Sink<'a> {
    tokens: &'a mut [u8],
    raw: &'a mut [u8],
    raw_bits: &'a mut [[u8; LANES]],
    lengths: [usize; 2],
    totals: &'a mut [usize; 2],
}

impl Sink<'_> {
    #[inline(always)]
    pub fn push_symbol<N: Register>(&mut self, context: Vector<N>, symbol: Vector<N>) {
        (context << 7 | symbol).store(self.tokens, self.lengths[0]);
        self.lengths[0] += 1;
    }

    #[inline(always)]
    pub fn push_raw<W: Register>(&mut self, raw: Vector<W>, bits: Vector<W>) {
        raw.store(self.raw, self.lengths[1]);
        bits.narrowed().store_bytes(&mut self.raw_bits[self.lengths[1]]);
        self.lengths[1] += 1;
    }

    #[inline(always)]
    pub fn finish(self) {
        *self.totals = self.lengths;
    }
}

impl Steps {
    /// With room for so many steps, and fields of raw bits.
    pub fn new(steps: usize, fields: usize, word_size: usize) -> Self {
        Self {
            tokens: Buffer::new(steps * LANES * 4),
            raw: Buffer::new(fields * LANES * word_size),
            raw_bits: Buffer::new(fields * LANES),
            word_size,
            lengths: [0; 2],
            counted: 0,
            counts: bytemuck::zeroed_box(),
        }
    }

    pub fn len(&self) -> usize {
        self.lengths[0]
    }

    #[inline(always)]
    pub fn sink(&mut self) -> Sink<'_> {
        let raw_bits = self.raw_bits.as_chunks_mut().0;
        Sink {
            tokens: &mut self.tokens,
            raw: &mut self.raw,
            raw_bits,
            lengths: self.lengths,
            totals: &mut self.lengths,
        }
    }

    /// Counts the symbols added since the last call, while they are still in the cache.
    pub fn count(&mut self) {
        let tokens: &[[u32; LANES]] = bytemuck::cast_slice(&self.tokens);
        for step in &tokens[self.counted..self.len()] {
            for (lane, &token) in step.iter().enumerate() {
                self.counts[lane % 2][token as usize % (CONTEXTS * SYMBOLS)] += 1;
            }
        }
        self.counted = self.len();
    }

    pub fn counts(&self) -> Vec<[u32; SYMBOLS]> {
        let sum = |index: usize| self.counts[0][index] + self.counts[1][index];
        (0..CONTEXTS).map(|context| std::array::from_fn(|symbol| sum(context * SYMBOLS + symbol))).collect()
    }

    /// Where the lanes start, the symbol stream and the raw stream.
    pub fn encode(&self, level: Level, tables: &Tables, takes_turns: bool) -> (LaneStates, [Piece; 2]) {
        let mut lanes =
            LaneStates { states: [[0; LANES]; TURNS], takes_turns, raw: [[0; LARGEST_WINDOW]; 4] };
        let symbols = vectorized!(level, <S>(steps: &Steps = self, tables: &Tables, lanes: &mut LaneStates = &mut lanes) -> Piece => {
            steps.symbol_stream::<S::Narrow>(tables, lanes)
        });
        let raw = vectorized!(level, <S>(steps: &Steps = self, lanes: &mut LaneStates = &mut lanes) -> Piece => match steps.word_size {
            4 => steps.raw_stream::<S::Narrow>(lanes),
            _ => steps.raw_stream::<S::Wide>(lanes),
        });
        (lanes, [symbols, raw])
    }

    #[inline(always)]
    fn symbol_stream<N: NarrowRegister>(&self, tables: &Tables, lanes: &mut LaneStates) -> Piece {
        let (table, precision) = (tables.for_encoding(), i64::from(tables.precision));
        let end = (self.len() + 1) * 2 * LANES;
        let (mut buffer, mut start) = (Buffer::new(end), end);
        let (stream, tokens, turn_mask) =
            (&mut *buffer, &*self.tokens, if lanes.takes_turns { TURNS - 1 } else { 0 });
        lanes.states = [[LOWEST_STATE as u32; LANES]; TURNS];
        let mut next_entry = Vector::<N>::load(tokens, self.len() - 1).look_up(&table);
        for step in (0..self.len()).rev() {
            let home = &mut lanes.states[(step & turn_mask) % TURNS];
            // The look-up is slow, so it runs a step ahead.
            let (entry, mut state) = (next_entry, Vector::<N>::from_array(home));
            next_entry = Vector::<N>::load(tokens, step.saturating_sub(1)).look_up(&table);
            let frequency = entry & 0xffff;
            let is_full = (frequency - 1).less(state >> (31 - precision));
            start = state.put_halves(is_full, stream, start);
            state = is_full.select(state >> 16, state);
            // The quotient is under 2^22, so this estimate is the true one or one more.
            let inverse = Vector::splat_float(1.0).float_div(frequency.to_float());
            let estimate = state.to_float().float_mul(inverse).to_integer();
            let remainder = state - estimate.mul(frequency);
            let slot = (estimate << precision) + (entry >> 16) + remainder;
            let correction = Vector::splat(1 << precision) - frequency;
            let slot = remainder.less(frequency).select(slot, slot + correction);
            *home = remainder.negative().select(slot - correction, slot).to_array();
        }
        Piece::Stream(buffer, start..end)
    }

    #[inline(always)]
    fn raw_stream<W: Register>(&self, lanes: &mut LaneStates) -> Piece {
        let (end, all) = ((self.lengths[1] + 1) * Vector::<W>::BYTES, Vector::<W>::splat(W::BITS));
        let (mut buffer, mut start) = (Buffer::new(end), end);
        let stream = &mut *buffer;
        let [mut next, mut after, mut count, mut spare] = [Vector::<W>::splat(0); 4];
        let fields =
            self.raw.chunks_exact(Vector::<W>::BYTES).zip(&self.raw_bits.as_chunks().0[..self.lengths[1]]);
        for (raw, bits) in fields.rev() {
            let bits = Vector::<W>::widened(Vector::load_bytes(bits));
            let (pushed, overflows) =
                (next & (Vector::splat(-1) >> (all - bits)), (all - 1).less(count + bits));
            let joined = pushed << count | after;
            start = spare.put_words(overflows, stream, start);
            spare = overflows.select(joined, spare);
            after = overflows.select(pushed >> (all - count), joined);
            count = (count + bits) & (W::BITS - 1);
            next = Vector::load(raw, 0) | next >> bits;
        }
        for (field, vector) in lanes.raw.iter_mut().zip([next, after << (all - count), count, spare]) {
            vector.store(field, 0);
        }
        // Each lane's last two words are padding, and the decoder reads zeros past the end.
        let zeros = stream[start..].iter().rev().take_while(|&&byte| byte == 0).count();
        Piece::Stream(buffer, start..end - zeros)
    }
}
