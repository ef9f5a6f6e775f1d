//! Reads a layer's symbol stream and raw stream.

use crate::codec::fitted::format::states::{LARGEST_WINDOW, LOWEST_STATE, LaneStates, TURNS};
use crate::codec::fitted::format::symbols::Fields;
use crate::codec::fitted::format::tables::Tables;
use crate::simd::sixteen::{LANES, NarrowRegister, Register, Vector};
use crate::stage::buffer::Buffer;
use crate::{Error, Result};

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
