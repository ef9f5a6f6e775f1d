//! Unpacking a tile, line by line and block by block.

use bytemuck::{cast_slice, cast_slice_mut};

use super::block::{BLOCK, Format, MAX_BLOCK, Parameters, best_order, first_block, trimmed_mean};
use super::code::{ENDS_SPARE, Fields, prefix_ends, take};
use crate::bytes::Reader;
use crate::simd::{Level, vectorized};
use crate::stage::bits::BitReader;
use crate::stage::unsigned::Unsigned;
use crate::stage::view::View;
use crate::{Error, Result};

pub(super) struct Decoder<U> {
    level: Level,
    format: Format<U>,
    ends: Vec<u8>,
    numbers: Vec<U>,
    narrow: Vec<u16>,
}

impl<U: Unsigned> Decoder<U> {
    pub fn new(level: Level, format: Format<U>) -> Self {
        Self { level, format, ends: Vec::new(), numbers: Vec::new(), narrow: Vec::new() }
    }

    pub fn unpack(&mut self, record: &[u8], tile: &View) -> Result<&[u8]> {
        let mut reader = Reader::new(record);
        let suffix_length = u32::from_le_bytes(reader.array()?) as usize;
        let streams = (reader.take(suffix_length)?, reader.rest());
        self.ends.resize(tile.numbers() + ENDS_SPARE, 0);
        self.numbers.resize(tile.numbers(), U::ZERO);
        let Self { format, ends, numbers, .. } = self;
        vectorized!(self.level, _ => read_lines(*format, streams, tile.line().length, ends, numbers))?;
        Ok(self.narrowed())
    }

    /// The numbers in the width of their type.
    fn narrowed(&mut self) -> &[u8] {
        let (count, size) = (self.numbers.len(), self.format.bits as usize / 8);
        if size == size_of::<U>() {
            return cast_slice(&self.numbers);
        }
        self.narrow.resize(count, 0);
        let numbers = self.numbers.iter().map(|number| number.wide());
        if size == 1 {
            numbers
                .zip(cast_slice_mut::<_, u8>(&mut self.narrow))
                .for_each(|(wide, byte)| *byte = wide as u8);
        } else {
            numbers.zip(&mut self.narrow).for_each(|(wide, pair)| *pair = wide as u16);
        }
        &cast_slice(&self.narrow)[..count * size]
    }
}

#[inline(always)]
fn read_lines<U: Unsigned>(
    format: Format<U>,
    (suffixes, prefixes): (&[u8], &[u8]),
    line: usize,
    ends: &mut [u8],
    numbers: &mut [U],
) -> Result<()> {
    let (mut ends, mut suffixes) = (prefix_ends(prefixes, ends)?, BitReader::new(suffixes));
    let (mut fields, mut keys, mut residuals) = (Fields::new(), [U::ZERO; MAX_BLOCK], [U::ZERO; MAX_BLOCK]);
    for mut rest in numbers.chunks_exact_mut(line) {
        let (mut length, mut inherited) = (first_block(line), None);
        while let Some(block) = rest.split_off_mut(..length) {
            let reused = inherited.filter(|_| take::<u32>(&mut suffixes, 1) == 1);
            let mut parameters = match reused {
                Some(parameters) => parameters,
                None => read_parameters(format, &mut suffixes)?,
            };
            match parameters {
                Parameters::Constant(number) => block.fill(number),
                Parameters::Raw => {
                    for number in block {
                        *number = take(&mut suffixes, format.bits);
                    }
                }
                Parameters::Coded { swap, mean, order } => {
                    let (keys, residuals) = (&mut keys[..length], &mut residuals[..length]);
                    fields.read((order, format.bits), &mut ends, &mut suffixes, residuals)?;
                    format.add_mean(mean, residuals, keys);
                    format.to_numbers(swap, keys, block);
                    // Parameters that a block brought are already the best for it, and pass on unchanged.
                    if reused.is_some() && !rest.is_empty() {
                        let wanted = format.wants_swap(block);
                        if wanted != swap {
                            format.to_keys(wanted, block, keys);
                        }
                        let order = best_order(residuals, format.bits, order);
                        parameters = Parameters::Coded { swap: wanted, mean: trimmed_mean(keys), order };
                    }
                }
            }
            (length, inherited) = (BLOCK, Some(parameters));
        }
    }
    if ends.len() > 1 {
        return Err(Error::Corrupt("hrzip codes follow the end of a tile"));
    }
    suffixes.finish()
}

#[inline(always)]
fn read_parameters<U: Unsigned>(format: Format<U>, reader: &mut BitReader) -> Result<Parameters<U>> {
    match take::<u32>(reader, format.order_bits()) {
        0 => Ok(Parameters::Constant(take(reader, format.bits))),
        order if order < format.bits => {
            let swap = format.is_float() && take::<u32>(reader, 1) == 1;
            Ok(Parameters::Coded { swap, mean: take(reader, format.bits), order })
        }
        order if order == format.bits => Ok(Parameters::Raw),
        _ => Err(Error::Corrupt("the order of an hrzip code is wider than its numbers")),
    }
}
