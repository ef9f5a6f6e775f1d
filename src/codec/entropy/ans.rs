//! Tabled asymmetric numeral systems (Duda) over bytes. Four states take turns, so that their work overlaps.

use super::{Counts, MAX_CLASSES};
use crate::simd::{Level, vectorized};
use crate::stage::buffer::Buffer;
use crate::{Error, Result};

const STATE_BITS: u32 = 12;
const SLOTS: usize = 1 << STATE_BITS;
const ALL_SLOTS: usize = MAX_CLASSES * SLOTS;
const TURNS: usize = 4;
/// From one slot's state to the next: near `SLOTS` over the golden ratio, which spreads any range evenly.
const STEP: usize = 2531;

/// A table as it is stored: the square root of each byte's share, which makes all its digits matter alike.
pub(super) type Weights = [u8; 256];

pub(super) fn weights(counts: &Counts) -> Weights {
    let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
    // Finer weights would only record the sampling noise of the counts.
    let squares = (total / 4).clamp(1, 255 * 255);
    counts.map(|count| {
        // Every byte that occurs has one slot beside those that its weight earns.
        let square = u64::from(count).saturating_sub(total / SLOTS as u64) * 4 * squares / total.max(1);
        square.isqrt().div_ceil(2).max((count > 0).into()) as u8
    })
}

/// The first slot and the number of slots of each byte.
fn ranges(weights: &Weights) -> [(u32, u32); 256] {
    let squares: u64 = weights.iter().map(|&weight| u64::from(weight).pow(2)).sum();
    let spare = (SLOTS - weights.iter().filter(|&&weight| weight > 0).count()) as u64;
    let (mut used, mut sum, mut end) = (0, 0, 0);
    weights.map(|weight| {
        let start = end;
        if weight > 0 {
            (used, sum) = (used + 1, sum + u64::from(weight).pow(2));
            end = used + (sum * spare / squares) as u32;
        }
        (start, end - start)
    })
}

/// Calls `visit` with each state in turn, its byte, and its rank: from that byte's slots to twice as many.
fn each_state(ranges: &[(u32, u32); 256], mut visit: impl FnMut(usize, u8, u32)) {
    let mut bytes = [0; SLOTS];
    for (byte, &(start, slots)) in (0..=255).zip(ranges) {
        (start..start + slots).for_each(|slot| bytes[slot as usize * STEP % SLOTS] = byte);
    }
    let mut ranks = ranges.map(|(_, slots)| slots);
    for (state, byte) in bytes.into_iter().enumerate() {
        visit(state, byte, ranks[usize::from(byte)]);
        ranks[usize::from(byte)] += 1;
    }
}

/// Its states count from `SLOTS`.
pub(super) struct Encoder {
    /// For each class and byte, what to add to a state to have the bits to write in the top half, and what to
    /// add to a rank to have its place in `states`.
    symbols: Buffer,
    states: Buffer,
}

impl Encoder {
    pub fn new(tables: &[Weights]) -> Self {
        let mut this =
            Self { symbols: Buffer::new(8 * MAX_CLASSES * 256), states: Buffer::new(2 * ALL_SLOTS) };
        let symbols: &mut [[[u32; 2]; 256]] = bytemuck::cast_slice_mut(&mut this.symbols);
        let states: &mut [u16] = bytemuck::cast_slice_mut(&mut this.states);
        for (class, (ranges, symbols)) in tables.iter().map(ranges).zip(symbols).enumerate() {
            *symbols = ranges.map(|(start, slots)| {
                let most_bits = STATE_BITS - slots.max(1).ilog2();
                let first = (class * SLOTS) as u32 + start;
                [(most_bits << 16).wrapping_sub(slots << most_bits), first.wrapping_sub(slots)]
            });
            each_state(&ranges, |state, byte, rank| {
                states[rank.wrapping_add(symbols[usize::from(byte)][1]) as usize] = (SLOTS + state) as u16;
            });
        }
        this
    }

    /// Returns a buffer, and where in it the stream starts. `classes` holds that of each byte.
    pub fn encode(&self, level: Level, bytes: &[u8], classes: &[u8]) -> (Buffer, usize) {
        let mut stream = Buffer::new(bytes.len() * 3 / 2 + 32);
        let start = vectorized!(level, <S>(this: &Encoder = self, bytes: &[u8], classes: &[u8], out: &mut [u8] = &mut stream)
            -> usize => this.write(bytes, classes, out));
        (stream, start)
    }

    #[inline(always)]
    fn write(&self, bytes: &[u8], classes: &[u8], out: &mut [u8]) -> usize {
        let symbols: &[[u32; 2]; MAX_CLASSES * 256] = bytemuck::from_bytes(&self.symbols);
        let next: &[u16; ALL_SLOTS] = bytemuck::from_bytes(&self.states);
        let mut stream = Backwards { start: out.len(), out, bits: 0, count: 0 };
        let push = |stream: &mut Backwards, state: u32, byte: u8, class: u8| {
            let [to_count, to_place] =
                symbols[(usize::from(class) * 256 + usize::from(byte)) % symbols.len()];
            let count = state.wrapping_add(to_count) >> 16;
            stream.push(state, count);
            u32::from(next[(state >> count).wrapping_add(to_place) as usize % ALL_SLOTS])
        };
        let ((bytes, last_bytes), (classes, last_classes)) =
            (bytes.as_chunks::<TURNS>(), classes.as_chunks::<TURNS>());
        let mut states = [SLOTS as u32; TURNS];
        for turn in (0..TURNS).rev().filter(|&turn| turn < last_bytes.len()) {
            states[turn] = push(&mut stream, states[turn], last_bytes[turn], last_classes[turn]);
        }
        let [mut a, mut b, mut c, mut d] = states;
        for (bytes, classes) in bytes.iter().zip(classes).rev() {
            stream.flush();
            d = push(&mut stream, d, bytes[3], classes[3]);
            c = push(&mut stream, c, bytes[2], classes[2]);
            b = push(&mut stream, b, bytes[1], classes[1]);
            a = push(&mut stream, a, bytes[0], classes[0]);
        }
        stream.flush();
        [d, c, b, a].into_iter().for_each(|state| stream.push(state, STATE_BITS));
        stream.push(1, 1);
        stream.flush();
        stream.start - usize::from(stream.count > 0)
    }
}

/// Writes fields from the last to the first, since the decoder undoes the encoder's steps in reverse.
struct Backwards<'a> {
    out: &'a mut [u8],
    start: usize,
    bits: u64,
    count: u32,
}

impl Backwards<'_> {
    #[inline(always)]
    fn push(&mut self, value: u32, count: u32) {
        self.bits = self.bits << count | u64::from(value & ((1 << count) - 1));
        self.count += count;
    }

    #[inline(always)]
    fn flush(&mut self) {
        self.out[self.start - 8..self.start]
            .copy_from_slice(&(self.bits << 1 << (63 - self.count)).to_le_bytes());
        self.start -= self.count as usize / 8;
        self.count %= 8;
    }
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Transition {
    byte: u8,
    /// The next state is `base` plus this many bits.
    count: u8,
    base: u16,
}

/// The transition of each state of each class.
pub(super) struct Decoder(Buffer);

impl Decoder {
    pub fn new(tables: &[Weights]) -> Result<Self> {
        let mut memory = Buffer::new(size_of::<Transition>() * ALL_SLOTS);
        for (weights, table) in tables.iter().zip(bytemuck::cast_slice_mut(&mut memory).chunks_mut(SLOTS)) {
            if *weights == [0; 256] {
                return Err(Error::Corrupt("a table is empty"));
            }
            each_state(&ranges(weights), |state, byte, rank| {
                let count = STATE_BITS - rank.ilog2();
                table[state] =
                    Transition { byte, count: count as u8, base: ((rank << count) - SLOTS as u32) as u16 };
            });
        }
        Ok(Self(memory))
    }

    /// Replaces the class of each byte by the byte. Each class must have a table.
    pub fn decode(&self, level: Level, stream: &[u8], bytes: &mut [u8]) -> Result<()> {
        let is_sound = vectorized!(level, <S>(this: &Decoder = self, stream: &[u8], bytes: &mut [u8])
            -> bool => this.read(stream, bytes));
        if is_sound { Ok(()) } else { Err(Error::Corrupt("a stream of bytes does not end where it should")) }
    }

    #[inline(always)]
    fn read(&self, stream: &[u8], bytes: &mut [u8]) -> bool {
        let table: &[Transition; ALL_SLOTS] = bytemuck::from_bytes(&self.0);
        let bits_at = |place: usize| match stream.get(place / 8..place / 8 + 8) {
            Some(word) => bytemuck::pod_read_unaligned::<u64>(word) >> (place % 8),
            None => last_word(stream, place / 8) >> (place % 8),
        };
        let pop = |state: usize, byte: &mut u8, (bits, place): &mut (u64, usize)| {
            let transition = &table[(usize::from(*byte) * SLOTS + state) % ALL_SLOTS];
            let (count, field) = (transition.count, *bits & ((1 << transition.count) - 1));
            let state = usize::from(transition.base) + field as usize;
            (*byte, *bits, *place) = (transition.byte, *bits >> count, *place + usize::from(count));
            state
        };
        let mut place = bits_at(0).trailing_zeros() as usize + 1;
        let [mut a, mut b, mut c, mut d] =
            [0, 1, 2, 3].map(|turn| (bits_at(place) >> (turn * STATE_BITS)) as usize % SLOTS);
        place += TURNS * STATE_BITS as usize;
        let (whole, last) = bytes.as_chunks_mut::<TURNS>();
        for [first, second, third, fourth] in whole {
            let cursor = &mut (bits_at(place), place);
            (a, b, c, d) = (
                pop(a, first, cursor),
                pop(b, second, cursor),
                pop(c, third, cursor),
                pop(d, fourth, cursor),
            );
            place = cursor.1;
        }
        let (mut states, mut cursor) = ([a, b, c, d], (bits_at(place), place));
        states.iter_mut().zip(last).for_each(|(state, byte)| *state = pop(*state, byte, &mut cursor));
        states == [0; TURNS] && cursor.1 == 8 * stream.len()
    }
}

#[cold]
fn last_word(stream: &[u8], start: usize) -> u64 {
    stream.iter().skip(start).rfold(0, |word, &byte| word << 8 | u64::from(byte))
}
