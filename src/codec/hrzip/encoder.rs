//! Packing a tile, line by line and block by block.

use bytemuck::{cast_slice, cast_slice_mut};

use super::block::{
    BLOCK, Format, MAX_BLOCK, Parameters, best_order, code_length, first_block, trimmed_mean,
};
use super::code::{Fields, put};
use crate::simd::{Level, vectorized};
use crate::stage::bits::BitWriter;
use crate::stage::unsigned::Unsigned;
use crate::stage::view::View;

/// Chooses each block's parameters.
struct Chooser<U> {
    format: Format<U>,
    keys: [U; MAX_BLOCK],
    /// The residuals under the block's own parameters, and under those that it inherits.
    residuals: [[U; MAX_BLOCK]; 2],
    /// Where the next search for an order starts.
    order: u32,
}

struct Choice<U> {
    parameters: Parameters<U>,
    is_inherited: bool,
    /// The length of the block, with its parameters.
    bits: u32,
    /// What the next block inherits.
    next: Parameters<U>,
}

impl<U: Unsigned> Chooser<U> {
    /// The paper always reuses parameters, and does not say how a stretch of constant blocks ends.
    /// Here a flag lets any block bring its own, which it does where that is shorter.
    #[inline(always)]
    fn choose(&mut self, numbers: &[U], inherited: Option<Parameters<U>>) -> Choice<U> {
        let (format, count) = (self.format, numbers.len());
        let mut differences = U::ZERO;
        for &number in numbers {
            differences = differences | number ^ numbers[0];
        }
        if differences == U::ZERO {
            let parameters = Parameters::Constant(numbers[0]);
            let is_inherited = inherited == Some(parameters);
            let bits = if is_inherited { 0 } else { format.order_bits() + format.bits };
            return Choice { parameters, is_inherited, bits, next: parameters };
        }

        let is_inherited = inherited == Some(Parameters::Raw);
        let bits = format.bits * count as u32 + if is_inherited { 0 } else { format.order_bits() };
        let mut best = Choice { parameters: Parameters::Raw, is_inherited, bits, next: Parameters::Raw };

        let (keys, [own, other]) = (&mut self.keys[..count], &mut self.residuals);
        let (own, other) = (&mut own[..count], &mut other[..count]);
        let swap = format.wants_swap(numbers);
        format.to_keys(swap, numbers, keys);
        let mean = trimmed_mean(keys);
        format.to_residuals(mean, keys, own);
        self.order = best_order(own, format.bits, self.order);
        let parameters = Parameters::Coded { swap, mean, order: self.order };
        let bits =
            code_length(own, self.order) + format.order_bits() + u32::from(format.is_float()) + format.bits;
        if bits < best.bits {
            best = Choice { parameters, is_inherited: false, bits, next: parameters };
        }

        if let Some(parameters @ Parameters::Coded { swap: old_swap, mean: old_mean, order }) = inherited {
            if old_swap != swap {
                format.to_keys(old_swap, numbers, keys);
            }
            format.to_residuals(old_mean, keys, other);
            let bits = code_length(other, order);
            if bits <= best.bits {
                let next = Parameters::Coded { swap, mean, order: best_order(other, format.bits, order) };
                best = Choice { parameters, is_inherited: true, bits, next };
            }
        }
        best
    }
}

pub(super) struct Encoder<U> {
    level: Level,
    chooser: Chooser<U>,
    fields: Fields,
    narrow: Vec<u16>,
    numbers: Vec<U>,
    prefixes: Vec<u8>,
    record: Vec<u8>,
}

impl<U: Unsigned> Encoder<U> {
    pub fn new(level: Level, format: Format<U>) -> Self {
        let zeros = [U::ZERO; MAX_BLOCK];
        let chooser = Chooser { format, keys: zeros, residuals: [zeros; 2], order: format.bits / 2 };
        let (narrow, numbers, prefixes, record) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        Self { level, chooser, fields: Fields::new(), narrow, numbers, prefixes, record }
    }

    fn gather(&mut self, data: &[u8], tile: &View) {
        let (count, size) = (tile.numbers(), self.chooser.format.bits as usize / 8);
        self.numbers.resize(count, U::ZERO);
        if size == size_of::<U>() {
            return tile.gather(size, data, cast_slice_mut(&mut self.numbers));
        }
        self.narrow.resize(count, 0);
        tile.gather(size, data, cast_slice_mut(&mut self.narrow));
        let numbers = self.numbers.iter_mut();
        if size == 1 {
            numbers
                .zip(cast_slice::<_, u8>(&self.narrow))
                .for_each(|(wide, &byte)| *wide = U::of(byte.into()));
        } else {
            numbers.zip(&self.narrow).for_each(|(wide, &pair)| *wide = U::of(pair.into()));
        }
    }

    /// The tile's record: the length of the suffix stream, that stream, and the prefix stream.
    pub fn pack(&mut self, data: &[u8], tile: &View) -> &[u8] {
        let [prefix_length, suffix_length] = self.write_streams(data, tile).map(|bits| bits.div_ceil(8));
        self.record[..4].copy_from_slice(&(suffix_length as u32).to_le_bytes());
        self.record[4 + suffix_length..][..prefix_length].copy_from_slice(&self.prefixes[..prefix_length]);
        &self.record[..4 + suffix_length + prefix_length]
    }

    /// The length of the tile's blocks.
    pub fn bits(&mut self, data: &[u8], tile: &View) -> u64 {
        self.write_streams(data, tile).iter().sum::<usize>() as u64
    }

    /// Returns the bits in the prefix stream and in the suffix stream.
    fn write_streams(&mut self, data: &[u8], tile: &View) -> [usize; 2] {
        self.gather(data, tile);
        let (format, line) = (self.chooser.format, tile.line().length);
        // No block is longer than its numbers and one byte.
        let bound =
            self.numbers.len() * (format.bits as usize / 8) + self.numbers.len() / line.min(BLOCK) + 16;
        self.prefixes.resize(bound, 0);
        self.record.resize(4 + 2 * bound, 0);
        let Self { chooser, fields, numbers, .. } = self;
        let (prefixes, suffixes) = (&mut self.prefixes[..], &mut self.record[4..]);
        vectorized!(self.level, _ => {
            let mut writers = [BitWriter::new(prefixes), BitWriter::new(suffixes)];
            for mut rest in numbers.chunks_exact(line) {
                let (mut length, mut inherited) = (first_block(line), None);
                while let Some(block) = rest.split_off(..length) {
                    let choice = chooser.choose(block, inherited);
                    if inherited.is_some() {
                        writers[1].flag(choice.is_inherited);
                    }
                    if !choice.is_inherited {
                        write_parameters(format, choice.parameters, &mut writers[1]);
                    }
                    match choice.parameters {
                        Parameters::Constant(_) => {}
                        Parameters::Raw => for &number in block {
                            put(&mut writers[1], number, format.bits);
                        },
                        Parameters::Coded { order, .. } => {
                            let residuals = &mut chooser.residuals[usize::from(choice.is_inherited)][..length];
                            fields.write(residuals, order, &mut writers);
                        }
                    }
                    (length, inherited) = (BLOCK, Some(choice.next));
                }
            }
            [writers[0].written(), writers[1].written()]
        })
    }
}

#[inline(always)]
fn write_parameters<U: Unsigned>(
    format: Format<U>,
    parameters: Parameters<U>,
    writer: &mut BitWriter<&mut [u8]>,
) {
    match parameters {
        Parameters::Constant(number) => {
            put(writer, 0u32, format.order_bits());
            put(writer, number, format.bits);
        }
        Parameters::Raw => put(writer, format.bits, format.order_bits()),
        Parameters::Coded { swap, mean, order } => {
            put(writer, order, format.order_bits());
            put(writer, u32::from(swap), format.is_float().into());
            put(writer, mean, format.bits);
        }
    }
}
