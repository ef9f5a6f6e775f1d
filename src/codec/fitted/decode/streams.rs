//! The entropy stage: 16 or 64 interleaved rANS states for the symbols, and 16 bit buffers for the raw bits.
//!
//! Both are written backwards, so that the decoder finds each word at the moment that a lane needs it.

use crate::codec::fitted::format::bins::Code;
use crate::codec::fitted::format::bits::{BitReader, BitWriter};
use crate::codec::fitted::format::tables::{CONTEXTS, Fields, SYMBOLS, Tables};
use crate::simd::Level;
use crate::simd::sixteen::{LANES, NarrowRegister, Register, Vector, with_lanes};
use crate::stage::buffer::{Buffer, Piece};
use crate::{Error, Result};

/// A state lies between this and 2^31, so that it is positive as a signed lane.
const LOWEST_STATE: i64 = 1 << 15;
const TURNS: usize = 4;
const LARGEST_WINDOW: usize = 8 * LANES;

/// Where the lanes stand between two steps.
#[derive(Clone)]
pub(crate) struct LaneStates {
    /// Those of the next step, and of the ones after it if steps take turns. That hides the time of a look-up.
    states: [[u32; LANES]; TURNS],
    takes_turns: bool,
    /// The next raw bits, a whole word of them; then the bits after those, at the top of a word; then their count.
    raw: [[u8; LARGEST_WINDOW]; 3],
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
        }
    }

    pub fn read(input: &mut BitReader, size: usize) -> Result<Self> {
        let (takes_turns, bits) = (input.flag()?, 8 * size as u32);
        let mut lanes = Self {
            states: [[LOWEST_STATE as u32; LANES]; TURNS],
            takes_turns,
            raw: [[0; LARGEST_WINDOW]; 3],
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
        }
        Ok(lanes)
    }
}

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
        match self.word_size {
            4 => with_lanes!(level, <Narrow, Wide> => self.encode_as::<Narrow>(tables, takes_turns)),
            _ => with_lanes!(level, <Narrow, Wide> => self.encode_as::<Wide>(tables, takes_turns)),
        }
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
        let [mut next, mut after, mut count] = [Vector::<W>::splat(0); 3];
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
            raw_start = joined.put_words(overflows, raw_stream, raw_start);
            after = overflows.select(pushed >> (all - count), joined);
            count = (count + bits) & (W::BITS - 1);
            next = Vector::load(raw, step) | next >> bits;
        }
        let mut lanes = LaneStates {
            states: [state.to_array(), second.to_array(), third.to_array(), fourth.to_array()],
            takes_turns,
            raw: [[0; LARGEST_WINDOW]; 3],
        };
        next.store(&mut lanes.raw[0], 0);
        (after << (all - count)).store(&mut lanes.raw[1], 0);
        count.store(&mut lanes.raw[2], 0);
        // Each lane's last word is padding, and the decoder reads zeros past the end.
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

/// A stream that goes on as zeros past its end.
struct Padded<'a> {
    bytes: &'a [u8],
    tail_start: usize,
    tail: [u8; 2 * LARGEST_WINDOW],
}

impl<'a> Padded<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        let (tail_start, mut tail) = (bytes.len().saturating_sub(LARGEST_WINDOW), [0; 2 * LARGEST_WINDOW]);
        tail[..bytes.len() - tail_start].copy_from_slice(&bytes[tail_start..]);
        Self { bytes, tail_start, tail }
    }
}

/// The bytes of a stream from `position` on. Its slice is passed apart so that it can stay in registers.
#[inline(always)]
fn window<'a>((bytes, padded): (&'a [u8], &'a Padded), position: usize) -> &'a [u8] {
    match bytes.get(position..position.wrapping_add(LARGEST_WINDOW)) {
        Some(window) => window,
        None => &padded.tail[(position - padded.tail_start).min(LARGEST_WINDOW)..][..LARGEST_WINDOW],
    }
}

/// A segment's streams as they are read.
pub(crate) struct Input<'a> {
    table: Buffer,
    precision: u32,
    streams: [Padded<'a>; 2],
    positions: [usize; 2],
    lanes: LaneStates,
}

impl<'a> Input<'a> {
    pub fn new(tables: &Tables, lanes: LaneStates, streams: [&'a [u8]; 2]) -> Self {
        Self {
            table: tables.for_decoding(),
            precision: tables.precision,
            streams: streams.map(Padded::new),
            positions: [0; 2],
            lanes,
        }
    }

    #[inline(always)]
    pub fn symbols<N: NarrowRegister>(&mut self) -> SymbolSource<'_, N> {
        SymbolSource {
            table: bytemuck::cast_slice(&self.table),
            precision: Vector::splat(self.precision.into()),
            stream: (self.streams[0].bytes, &self.streams[0]),
            position: self.positions[0],
            state: Vector::from_array(&self.lanes.states[0]),
            waiting: [
                Vector::from_array(&self.lanes.states[1]),
                Vector::from_array(&self.lanes.states[2]),
                Vector::from_array(&self.lanes.states[3]),
            ],
            takes_turns: self.lanes.takes_turns,
            home: (&mut self.lanes, &mut self.positions[0]),
        }
    }

    #[inline(always)]
    pub fn raw<W: Register>(&mut self) -> RawSource<'_, W> {
        RawSource {
            stream: (self.streams[1].bytes, &self.streams[1]),
            position: self.positions[1],
            next: Vector::load(&self.lanes.raw[0], 0),
            after: Vector::load(&self.lanes.raw[1], 0),
            count: Vector::load(&self.lanes.raw[2], 0),
            home: (&mut self.lanes, &mut self.positions[1]),
        }
    }

    pub fn finish(&self) -> Result<()> {
        let is_used_up = self.positions[0] == self.streams[0].bytes.len()
            && self.positions[1] >= self.streams[1].bytes.len();
        if is_used_up && self.lanes.states == [[LOWEST_STATE as u32; LANES]; TURNS] {
            Ok(())
        } else {
            Err(Error::Corrupt("its symbols do not end where they should"))
        }
    }
}

/// The symbols' side of an [`Input`], held in registers until `finish` puts it back.
pub(crate) struct SymbolSource<'a, N: Register> {
    table: &'a [u32],
    precision: Vector<N>,
    stream: (&'a [u8], &'a Padded<'a>),
    position: usize,
    state: Vector<N>,
    waiting: [Vector<N>; TURNS - 1],
    takes_turns: bool,
    home: (&'a mut LaneStates, &'a mut usize),
}

impl<N: NarrowRegister> SymbolSource<'_, N> {
    #[inline(always)]
    fn look_up(&self, state: Vector<N>, context: Vector<N>) -> Fields<N> {
        let slot = state & ((Vector::splat(1) << self.precision) - 1);
        Fields((context << self.precision | slot).look_up(self.table))
    }

    /// The symbols of the next step. They stay next until they are passed.
    #[inline(always)]
    pub fn peek(&self, context: Vector<N>) -> Fields<N> {
        self.look_up(self.state, context)
    }

    #[inline(always)]
    pub fn pass(&mut self, Fields(entry): Fields<N>) {
        let state =
            self.state - (entry >> 4 & 0xfff) - (entry >> 16 & 0xfff).mul(self.state >> self.precision);
        let is_low = state.less(Vector::splat(LOWEST_STATE));
        let (halves, used) = is_low.take_halves(window(self.stream, self.position));
        self.position += used;
        self.state = is_low.select(state << 16, state) | halves;
        if self.takes_turns {
            (self.state, self.waiting) = (self.waiting[0], [self.waiting[1], self.waiting[2], self.state]);
        }
    }

    /// Passes `symbols` and peeks at the ones after them. With turns, the slow look-up starts first.
    #[inline(always)]
    pub fn advance(&mut self, symbols: Fields<N>, context: Vector<N>) -> Fields<N> {
        if self.takes_turns {
            let next = self.look_up(self.waiting[0], context);
            self.pass(symbols);
            next
        } else {
            self.pass(symbols);
            self.peek(context)
        }
    }

    #[inline(always)]
    pub fn finish(self) {
        let [second, third, fourth] = self.waiting;
        self.home.0.states = [self.state.to_array(), second.to_array(), third.to_array(), fourth.to_array()];
        *self.home.1 = self.position;
    }
}

/// The raw bits' side of an [`Input`], held in registers until `finish` puts it back.
pub(crate) struct RawSource<'a, W: Register> {
    stream: (&'a [u8], &'a Padded<'a>),
    position: usize,
    /// The next raw bits of each lane.
    pub next: Vector<W>,
    after: Vector<W>,
    count: Vector<W>,
    home: (&'a mut LaneStates, &'a mut usize),
}

impl<W: Register> RawSource<'_, W> {
    /// Moves each lane on by up to a word of raw bits.
    #[inline(always)]
    pub fn skip(&mut self, bits: Vector<W>) {
        let is_short = self.count.less(bits);
        let (words, used) = is_short.take_words(window(self.stream, self.position));
        self.position += used;
        self.next = self.next << bits | (self.after | words >> self.count) >> (Vector::splat(W::BITS) - bits);
        self.after = self.after << bits | words << (bits - self.count);
        self.count = (self.count - bits) & (W::BITS - 1);
    }

    #[inline(always)]
    pub fn finish(self) {
        *self.home.1 = self.position;
        self.next.store(&mut self.home.0.raw[0], 0);
        self.after.store(&mut self.home.0.raw[1], 0);
        self.count.store(&mut self.home.0.raw[2], 0);
    }
}
