//! The bit fields of headers and side information, lowest bit first.

use crate::{Error, Result};

#[derive(Default)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    pending: u64,
    count: u32,
}

impl BitWriter {
    /// The low `count` bits of `value`.
    pub fn bits(&mut self, value: u64, count: u32) {
        if count > 32 {
            self.bits(value, 32);
            return self.bits(value >> 32, count - 32);
        }
        self.pending |= (value & ((1 << count) - 1)) << self.count;
        self.count += count;
        if self.count >= 32 {
            self.bytes.extend((self.pending as u32).to_le_bytes());
            (self.pending, self.count) = (self.pending >> 32, self.count - 32);
        }
    }

    pub fn flag(&mut self, flag: bool) {
        self.bits(flag.into(), 1);
    }

    /// An Exp-Golomb code.
    pub fn number(&mut self, value: usize) {
        let code = value as u64 + 1;
        self.bits(1 << code.ilog2(), code.ilog2() + 1);
        self.bits(code, code.ilog2());
    }

    pub fn signed(&mut self, value: i32) {
        self.number(((value << 1) ^ (value >> 31)) as u32 as usize);
    }

    /// A flag, then the value if there is one.
    pub fn optional(&mut self, value: Option<u64>, count: u32) {
        self.flag(value.is_some());
        self.bits(value.unwrap_or(0), if value.is_some() { count } else { 0 });
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(&self.pending.to_le_bytes()[..self.count.div_ceil(8) as usize]);
        self.bytes
    }
}

pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// At least 57 bits, with zeros past the end.
    #[inline]
    fn peek(&self) -> u64 {
        let rest = &self.bytes[self.position / 8..];
        let word = rest.first_chunk().map_or_else(
            || rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
            |bytes| u64::from_le_bytes(*bytes),
        );
        word >> (self.position % 8)
    }

    #[inline]
    pub fn bits(&mut self, count: u32) -> Result<u64> {
        if count > 56 { Ok(self.short(32)? | self.short(count - 32)? << 32) } else { self.short(count) }
    }

    #[inline]
    fn short(&mut self, count: u32) -> Result<u64> {
        if self.position + count as usize > 8 * self.bytes.len() {
            return Err(Error::Corrupt("its fitted fields are cut short"));
        }
        let value = self.peek() & ((1 << count) - 1);
        self.position += count as usize;
        Ok(value)
    }

    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.bits(1)? == 1)
    }

    /// An Exp-Golomb code, which must not be over `most`.
    #[inline]
    pub fn number(&mut self, most: usize) -> Result<usize> {
        let zeros = self.peek().trailing_zeros().min(40);
        self.short(zeros + 1)?;
        let value = (1 << zeros | self.short(zeros)?) - 1;
        if value > most as u64 { Err(OUT_OF_RANGE) } else { Ok(value as usize) }
    }

    /// Adds a signed code to `base`. The sum must lie in `range`.
    pub fn change(&mut self, base: i32, range: std::ops::RangeInclusive<i32>) -> Result<i32> {
        let code = self.number(1 << 20)? as i32;
        Some(base + ((code >> 1) ^ -(code & 1))).filter(|sum| range.contains(sum)).ok_or(OUT_OF_RANGE)
    }

    pub fn optional(&mut self, count: u32) -> Result<Option<u64>> {
        self.flag()?.then(|| self.bits(count)).transpose()
    }

    /// The whole bytes after the last bit read.
    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.position.div_ceil(8)..]
    }
}

pub(crate) const OUT_OF_RANGE: Error = Error::Corrupt("a fitted field is out of range");
