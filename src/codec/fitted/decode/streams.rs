//! Reads a layer's symbol stream and raw stream.

use crate::codec::fitted::format::Revision;
use crate::codec::fitted::format::scales::Scale;
use crate::codec::fitted::format::states::{LARGEST_WINDOW, LOWEST_STATE, LaneStates, TURNS};
use crate::codec::fitted::format::symbols::Fields;
use crate::codec::fitted::format::tables::Tables;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, NarrowRegister, Register};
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

    #[inline(always)]
    fn window(&self, position: usize) -> &[u8] {
        if position < self.tail_start
            && let Some(window) = self.bytes.get(position..position + LARGEST_WINDOW)
        {
            return window;
        }
        &self.tail[position.wrapping_sub(self.tail_start).min(LARGEST_WINDOW)..][..LARGEST_WINDOW]
    }
}

/// A layer's streams as they are read.
pub(super) struct Input<'a> {
    table: Buffer,
    precision: u32,
    streams: [Padded<'a>; 2],
    positions: [usize; 2],
    steps: usize,
    lanes: LaneStates,
}

impl<'a> Input<'a> {
    pub fn new(tables: &Tables, lanes: LaneStates, streams: [&'a [u8]; 2]) -> Self {
        Self {
            table: tables.for_decoding(),
            precision: tables.precision,
            streams: streams.map(Padded::new),
            positions: [0; 2],
            steps: 0,
            lanes,
        }
    }

    #[inline(always)]
    pub fn symbols<N: NarrowRegister>(&mut self) -> SymbolSource<'_, N> {
        SymbolSource {
            table: bytemuck::cast_slice(&self.table),
            precision: Vector::splat(self.precision.into()),
            slots: Vector::splat((1 << self.precision) - 1),
            stream: &self.streams[0],
            position: self.positions[0],
            step: self.steps,
            turn_mask: if self.lanes.takes_turns { TURNS - 1 } else { 0 },
            states: &mut self.lanes.states,
            home: (&mut self.steps, &mut self.positions[0]),
        }
    }

    #[inline(always)]
    pub fn raw<W: Register>(&mut self, revision: Revision) -> RawSource<'_, W> {
        let (next, after) =
            (Vector::<W>::load(&self.lanes.raw[0], 0), Vector::<W>::load(&self.lanes.raw[1], 0));
        let count = Vector::load(&self.lanes.raw[2], 0);
        let rest = Vector::splat(W::BITS) - count;
        RawSource {
            stream: &self.streams[1],
            position: self.positions[1],
            older: next >> rest,
            newer: next << count | after >> rest,
            count,
            spare: Vector::load(&self.lanes.raw[3], 0),
            has_spare: revision == Revision::Second,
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

/// The symbols' side of an [`Input`], until `finish` puts it back.
pub(super) struct SymbolSource<'a, N: Register> {
    table: &'a [u32],
    precision: Vector<N>,
    slots: Vector<N>,
    stream: &'a Padded<'a>,
    position: usize,
    step: usize,
    turn_mask: usize,
    states: &'a mut [[u32; LANES]; TURNS],
    home: (&'a mut usize, &'a mut usize),
}

impl<N: NarrowRegister> SymbolSource<'_, N> {
    #[inline(always)]
    fn slot(&self, turn: usize, context: Vector<N>) -> Vector<N> {
        context << self.precision | Vector::from_array(&self.states[turn % TURNS]) & self.slots
    }

    /// A state after the symbol of this entry.
    #[inline(always)]
    fn shrunk(&self, turn: usize, entry: Vector<N>) -> Vector<N> {
        let state = Vector::<N>::from_array(&self.states[turn % TURNS]);
        state - (entry >> 4 & 0xfff) - (entry >> 16 & 0xfff).mul(state >> self.precision)
    }

    #[inline(always)]
    fn refill(&mut self, turn: usize, state: Vector<N>) {
        let is_low = state.less(Vector::splat(LOWEST_STATE));
        let (halves, used) = is_low.take_halves(self.stream.window(self.position));
        self.states[turn % TURNS] = is_low.select(state << 16 | halves, state).to_array();
        (self.position, self.step) = (self.position + used, self.step + 1);
    }

    #[inline(always)]
    pub fn next(&mut self, context: Vector<N>) -> Fields<N> {
        let turn = self.step & self.turn_mask;
        let entry = self.slot(turn, context).look_up(self.table);
        self.refill(turn, self.shrunk(turn, entry));
        Fields(entry)
    }

    /// Turns each scale into its code, which has the fields of its symbol too.
    ///
    /// A step is one long chain of waits, and a CPU looks too little ahead to start the next. So with turns, the three
    /// stages of neighbouring steps are interleaved.
    #[inline(always)]
    pub fn decode_all(&mut self, codes: &mut [[u8; 4 * LANES]]) {
        let mut done = 0;
        if self.turn_mask != 0 && codes.len() > 2 {
            let (first, last) = (self.step, codes.len() - 2);
            let mut entry = self.slot(first, Scale(Vector::load(&codes[0], 0)).context()).look_up(self.table);
            let mut state = self.shrunk(first, entry);
            Scale(Vector::load(&codes[0], 0)).with(Fields(entry)).store(&mut codes[0], 0);
            entry = self.slot(first + 1, Scale(Vector::load(&codes[1], 0)).context()).look_up(self.table);
            while done < last {
                let turn = first + done;
                let slot = self.slot(turn + 2, Scale(Vector::load(&codes[done + 2], 0)).context());
                self.refill(turn, state);
                state = self.shrunk(turn + 1, entry);
                Scale(Vector::load(&codes[done + 1], 0)).with(Fields(entry)).store(&mut codes[done + 1], 0);
                entry = slot.look_up(self.table);
                done += 1;
            }
            self.refill(first + last, state);
            done += 1;
        }
        for code in &mut codes[done..] {
            let scale = Scale(Vector::load(code, 0));
            scale.with(self.next(scale.context())).store(code, 0);
        }
    }

    /// The same where fills are scattered. Each look-up then waits for the last, so with turns it goes before the rest of that step.
    #[inline(always)]
    pub fn decode_among_fills(&mut self, codes: &mut [[u8; 4 * LANES]], width: usize) {
        let (zero, mut column) = (Vector::splat(0), 0);
        let mut scale = Scale(Vector::load(&codes[0], 0));
        let mut entry = self.slot(self.step & self.turn_mask, scale.context()).look_up(self.table);
        for next in 1..=codes.len() {
            let turn = self.step & self.turn_mask;
            scale.with(Fields(entry)).store(&mut codes[next - 1], 0);
            if self.turn_mask == 0 || next == codes.len() {
                self.refill(turn, self.shrunk(turn, entry));
            }
            let Some(code) = codes.get(next) else { break };
            column = if column + 1 == width { 0 } else { column + 1 };
            let left = if column == 0 { zero } else { Fields(entry).is_fill() };
            let above =
                if next < width { zero } else { Fields(Vector::load(&codes[next - width], 0)).is_fill() };
            scale = Scale(Vector::load(code, 0));
            let slot = self.slot((turn + 1) & self.turn_mask, scale.context_among_fills(left, above));
            let last = std::mem::replace(&mut entry, slot.look_up(self.table));
            if self.turn_mask != 0 {
                self.refill(turn, self.shrunk(turn, last));
            }
        }
    }

    #[inline(always)]
    pub fn finish(self) {
        (*self.home.0, *self.home.1) = (self.step, self.position);
    }
}

/// The raw bits' side of an [`Input`], held in registers until `finish` puts it back.
///
/// A lane's queue is the low `count` bits of `older`, and then all of `newer`.
pub(super) struct RawSource<'a, W: Register> {
    stream: &'a Padded<'a>,
    position: usize,
    older: Vector<W>,
    newer: Vector<W>,
    count: Vector<W>,
    /// One more word, so that the next position need not wait for the stream.
    spare: Vector<W>,
    has_spare: bool,
    home: (&'a mut LaneStates, &'a mut usize),
}

impl<W: Register> RawSource<'_, W> {
    /// The next word of raw bits in each lane.
    #[inline(always)]
    pub fn peek(&self) -> Vector<W> {
        self.older << (Vector::splat(W::BITS) - self.count) | self.newer >> self.count
    }

    /// Moves each lane on by up to a word of raw bits.
    #[inline(always)]
    pub fn skip(&mut self, bits: Vector<W>) {
        let left = self.count - bits;
        let is_short = left.negative();
        let (words, used) = is_short.take_words(self.stream.window(self.position));
        self.position += used;
        self.older = is_short.select(self.newer, self.older);
        if self.has_spare {
            self.newer = is_short.select(self.spare, self.newer);
            self.spare = is_short.select(words, self.spare);
        } else {
            self.newer = is_short.select(words, self.newer);
        }
        self.count = left & (W::BITS - 1);
    }

    #[inline(always)]
    pub fn finish(self) {
        self.peek().store(&mut self.home.0.raw[0], 0);
        (self.newer << (Vector::splat(W::BITS) - self.count)).store(&mut self.home.0.raw[1], 0);
        self.count.store(&mut self.home.0.raw[2], 0);
        self.spare.store(&mut self.home.0.raw[3], 0);
        *self.home.1 = self.position;
    }
}
