//! One tile: prediction along time and then frequency, byte grouping, and DEFLATE.

use bytemuck::{cast_slice, cast_slice_mut};
use libdeflater::{CompressionLvl, Compressor, Decompressor};

use super::number;
use super::predict::{self, Direction, Polynomial};
use crate::bytes::{Reader, push_varint};
use crate::simd::{Level, vectorized};
use crate::stage::byte_planes;
use crate::stage::unsigned::Unsigned;
use crate::stage::view::View;
use crate::{Error, Result};

/// How the tiles of a chunk are predicted. Frequency is their last axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Prediction {
    /// The place of time among a tile's axes.
    pub time_axis: usize,
    pub time: Polynomial,
    pub frequency: Polynomial,
}

impl Prediction {
    pub fn predicts(self) -> bool {
        (self.time, self.frequency) != (Polynomial::None, Polynomial::None)
    }
}

/// A tile taken apart. The vectors are reused from tile to tile.
struct Parts<U> {
    level: Level,
    values: Vec<U>,
    exponents: Vec<u16>,
    /// The byte planes of the values, then those of the exponents.
    byte_planes: Vec<u8>,
    turned_values: Vec<U>,
    turned_exponents: Vec<u16>,
}

impl<U: Unsigned> Parts<U> {
    const SIZE: usize = size_of::<U>();
    /// The exponent of a float32 fits in one byte plane.
    const BYTE_PLANES: usize = Self::SIZE + Self::SIZE / 4;

    fn new(level: Level) -> Self {
        let (values, turned_values) = (Vec::new(), Vec::new());
        Self {
            level,
            values,
            exponents: Vec::new(),
            byte_planes: Vec::new(),
            turned_values,
            turned_exponents: Vec::new(),
        }
    }

    fn resize(&mut self, count: usize) {
        self.values.resize(count, U::ZERO);
        self.exponents.resize(count, 0);
        self.byte_planes.resize(count * (Self::SIZE + 2), 0);
    }

    fn along_time(&mut self, tile: &View, prediction: Prediction, direction: Direction) {
        let times = tile.axes[prediction.time_axis].length;
        let width = tile.axes[prediction.time_axis + 1..].iter().map(|axis| axis.length).product();
        predict::pass(
            self.level,
            (prediction.time, direction),
            (times, width),
            &mut self.values,
            &self.exponents,
        );
    }

    /// Turns a few lines at a time on their side, so that the vector lanes run across them.
    fn along_frequency(&mut self, tile: &View, prediction: Prediction, direction: Direction) {
        if prediction.frequency == Polynomial::None {
            return;
        }
        let length = tile.line().length;
        let batch = length * (4096 / length).max(1).next_multiple_of(64);
        for (values, exponents) in self.values.chunks_mut(batch).zip(self.exponents.chunks(batch)) {
            let lines = values.len() / length;
            let view = View::transposed(lines, length);
            self.turned_values.resize(values.len(), U::ZERO);
            self.turned_exponents.resize(values.len(), 0);
            view.gather(Self::SIZE, cast_slice(values), cast_slice_mut(&mut self.turned_values));
            view.gather(2, cast_slice(exponents), cast_slice_mut(&mut self.turned_exponents));
            let step = (prediction.frequency, direction);
            predict::pass(self.level, step, (length, lines), &mut self.turned_values, &self.turned_exponents);
            view.scatter(Self::SIZE, cast_slice(&self.turned_values), cast_slice_mut(values));
        }
    }
}

pub(super) struct Encoder<U> {
    parts: Parts<U>,
    compressor: Compressor,
    deflated: Vec<u8>,
    record: Vec<u8>,
}

impl<U: Unsigned> Encoder<U> {
    pub fn new(level: Level, effort: i32) -> Self {
        let compressor = Compressor::new(CompressionLvl::new(effort).expect("a level from 1 to 12"));
        Self { parts: Parts::new(level), compressor, deflated: Vec::new(), record: Vec::new() }
    }

    /// The tile's record. Once that is longer than `room` it is of no use, and is left unfinished.
    pub fn pack(&mut self, data: &[u8], tile: &View, prediction: Prediction, room: usize) -> &[u8] {
        let (parts, count, size) = (&mut self.parts, tile.numbers(), size_of::<U>());
        parts.resize(count);
        tile.gather(size, data, cast_slice_mut(&mut parts.values));
        vectorized!(parts.level, _ => number::split(&mut parts.values, &mut parts.exponents, prediction.predicts()));
        parts.along_time(tile, prediction, Direction::Subtract);
        parts.along_frequency(tile, prediction, Direction::Subtract);
        vectorized!(parts.level, _ => for value in &mut parts.values {
            *value = value.zigzag();
        });
        let (value_bytes, exponent_bytes) = parts.byte_planes.split_at_mut(count * size);
        byte_planes::split(parts.level, size, cast_slice(&parts.values), value_bytes);
        byte_planes::split(parts.level, 2, cast_slice(&parts.exponents), exponent_bytes);

        self.record.clear();
        // A byte plane that DEFLATE barely shrinks is stored as it is, which reads many times faster.
        self.deflated.resize(count - 1 - count / 256, 0);
        for byte_plane in parts.byte_planes.chunks_exact(count).take(Parts::<U>::BYTE_PLANES) {
            let packed =
                if byte_plane.chunks(256).all(|piece| piece.iter().fold(0, |any, byte| any | byte) == 0) {
                    &[]
                } else {
                    let length = self.compressor.deflate_compress(byte_plane, &mut self.deflated);
                    length.map_or(byte_plane, |length| &self.deflated[..length])
                };
            push_varint(&mut self.record, packed.len());
            self.record.extend(packed);
            if self.record.len() > room {
                break;
            }
        }
        &self.record
    }
}

pub(super) struct Decoder<U> {
    parts: Parts<U>,
    decompressor: Decompressor,
}

impl<U: Unsigned> Decoder<U> {
    pub fn new(level: Level) -> Self {
        Self { parts: Parts::new(level), decompressor: Decompressor::new() }
    }

    pub fn unpack(&mut self, record: &[u8], tile: &View, prediction: Prediction) -> Result<&[u8]> {
        let (parts, count, size) = (&mut self.parts, tile.numbers(), size_of::<U>());
        parts.resize(count);
        let mut reader = Reader::new(record);
        for (index, byte_plane) in parts.byte_planes.chunks_exact_mut(count).enumerate() {
            let length = if index < Parts::<U>::BYTE_PLANES { reader.varint()? } else { 0 };
            match reader.take(length)? {
                [] => byte_plane.fill(0),
                packed if length == count => byte_plane.copy_from_slice(packed),
                packed if self.decompressor.deflate_decompress(packed, byte_plane) == Ok(count) => {}
                _ => return Err(Error::Corrupt("a DEFLATE stream is invalid")),
            }
        }
        reader.finish()?;

        let (value_bytes, exponent_bytes) = parts.byte_planes.split_at(count * size);
        byte_planes::join(parts.level, size, value_bytes, cast_slice_mut(&mut parts.values));
        byte_planes::join(parts.level, 2, exponent_bytes, cast_slice_mut(&mut parts.exponents));
        vectorized!(parts.level, _ => for value in &mut parts.values {
            *value = value.unzigzag();
        });
        parts.along_frequency(tile, prediction, Direction::Restore);
        parts.along_time(tile, prediction, Direction::Restore);
        vectorized!(parts.level, _ => number::join(&mut parts.values, &parts.exponents, prediction.predicts()));
        Ok(cast_slice(&parts.values))
    }
}
