//! Reading and writing bit fields, lowest bit first.

use std::ops::RangeInclusive;

use crate::{Error, Result};

pub(crate) const OUT_OF_RANGE: Error = Error::Corrupt("a bit field is out of range");
const CUT_SHORT: Error = Error::Corrupt("its bit fields are cut short");

/// The bits that one access of 8 bytes reaches, wherever in a byte they start.
pub(crate) const SHORT: u32 = 56;

/// Where a [`BitWriter`] writes.
pub(crate) trait Room {
    fn eight_bytes(&mut self, start: usize) -> &mut [u8];
}

/// It grows as needed.
impl Room for Vec<u8> {
    #[inline]
    fn eight_bytes(&mut self, start: usize) -> &mut [u8] {
        if self.len() < start + 8 {
            self.resize(2 * start + 64, 0);
        }
        &mut self[start..start + 8]
    }
}

/// For inner loops. It needs 8 bytes to spare.
impl Room for &mut [u8] {
    #[inline(always)]
    fn eight_bytes(&mut self, start: usize) -> &mut [u8] {
        &mut self[start..start + 8]
    }
}

/// Zeros pad the last byte.
pub(crate) struct BitWriter<B = Vec<u8>> {
    bytes: B,
    done: usize,
    pending: u64,
    pending_bits: u32,
}

impl Default for BitWriter {
    fn default() -> Self {
        Self::new(Vec::new())
    }
}

impl BitWriter {
    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.truncate(self.written().div_ceil(8));
        self.bytes
    }
}

impl<B: Room> BitWriter<B> {
    pub fn new(bytes: B) -> Self {
        Self { bytes, done: 0, pending: 0, pending_bits: 0 }
    }

    /// The bits so far.
    #[inline(always)]
    pub fn written(&self) -> usize {
        8 * self.done + self.pending_bits as usize
    }

    /// Writes `value`, which has at most `count` bits; `count` is at most [`SHORT`].
    #[inline(always)]
    pub fn short(&mut self, value: u64, count: u32) {
        self.pending |= value << self.pending_bits;
        self.bytes.eight_bytes(self.done).copy_from_slice(&self.pending.to_le_bytes());
        let filled = self.pending_bits + count;
        self.done += filled as usize / 8;
        self.pending >>= filled & 56;
        self.pending_bits = filled % 8;
    }

    /// Writes `value`, which has at most `count` bits.
    #[inline(always)]
    pub fn long(&mut self, value: u64, count: u32) {
        if count > SHORT {
            self.short(value & 0xffff_ffff, 32);
            self.short(value >> 32, count - 32);
        } else {
            self.short(value, count);
        }
    }

    /// The low `count` bits of `value`.
    #[inline(always)]
    pub fn bits(&mut self, value: u64, count: u32) {
        self.long(value & !u64::MAX.unbounded_shl(count), count);
    }

    #[inline(always)]
    pub fn flag(&mut self, flag: bool) {
        self.short(flag.into(), 1);
    }

    /// An Exp-Golomb code.
    pub fn unsigned(&mut self, value: usize) {
        let code = value as u64 + 1;
        self.long(1 << code.ilog2(), code.ilog2() + 1);
        self.bits(code, code.ilog2());
    }

    pub fn signed(&mut self, value: i32) {
        self.unsigned(((value << 1) ^ (value >> 31)) as u32 as usize);
    }

    /// A flag, then the value if there is one.
    pub fn optional(&mut self, value: Option<u64>, count: u32) {
        self.flag(value.is_some());
        self.bits(value.unwrap_or(0), if value.is_some() { count } else { 0 });
    }
}

/// Reads what a [`BitWriter`] wrote.
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// Skips up to [`SHORT`] bits, and returns them under those that follow.
    ///
    /// It is for inner loops: past the end it reads zeros, and leaves the error to [`finish`](Self::finish).
    #[inline(always)]
    pub fn short(&mut self, count: u32) -> u64 {
        #[cold]
        fn padded(bytes: &[u8], start: usize) -> u64 {
            bytes.iter().skip(start).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
        }
        let (start, shift) = (self.position / 8, self.position % 8);
        self.position += count as usize;
        let word = match self.bytes.get(start..start + 8) {
            Some(bytes) => u64::from_le_bytes(bytes.try_into().expect("eight bytes")),
            None => padded(self.bytes, start),
        };
        word >> shift
    }

    /// Like [`short`](Self::short), for up to 64 bits.
    #[inline(always)]
    pub fn long(&mut self, count: u32) -> u64 {
        if count > SHORT {
            self.short(32) & 0xffff_ffff | self.short(count - 32) << 32
        } else {
            self.short(count)
        }
    }

    #[inline(always)]
    pub fn bits(&mut self, count: u32) -> Result<u64> {
        if self.position + count as usize > 8 * self.bytes.len() {
            return Err(CUT_SHORT);
        }
        Ok(self.long(count) & !u64::MAX.unbounded_shl(count))
    }

    #[inline(always)]
    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.bits(1)? == 1)
    }

    /// An Exp-Golomb code, which must not be over `most`.
    #[inline]
    pub fn unsigned(&mut self, most: usize) -> Result<usize> {
        // More zeros than any valid code has, and few enough for `short`.
        const TOO_MANY: u32 = 40;
        let zeros = self.short(0).trailing_zeros().min(TOO_MANY);
        self.bits(zeros + 1)?;
        let value = (1 << zeros | self.bits(zeros)?) - 1;
        if value > most as u64 { Err(OUT_OF_RANGE) } else { Ok(value as usize) }
    }

    /// Adds a signed code to `base`. The sum must lie in `range`.
    pub fn change(&mut self, base: i32, range: RangeInclusive<i32>) -> Result<i32> {
        let code = self.unsigned(1 << 20)? as i32;
        Some(base + ((code >> 1) ^ -(code & 1))).filter(|sum| range.contains(sum)).ok_or(OUT_OF_RANGE)
    }

    pub fn optional(&mut self, count: u32) -> Result<Option<u64>> {
        self.flag()?.then(|| self.bits(count)).transpose()
    }

    /// The whole bytes after the last bit read.
    pub fn rest(&self) -> &'a [u8] {
        self.bytes.get(self.position.div_ceil(8)..).unwrap_or_default()
    }

    /// Checks that the last bit read was in the last byte.
    pub fn finish(self) -> Result<()> {
        match self.position.div_ceil(8).cmp(&self.bytes.len()) {
            std::cmp::Ordering::Less => Err(Error::Corrupt("bytes follow its bit fields")),
            std::cmp::Ordering::Equal => Ok(()),
            std::cmp::Ordering::Greater => Err(CUT_SHORT),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn fields_start_at_the_lowest_bit() {
        let mut writer = BitWriter::default();
        writer.flag(true);
        writer.unsigned(4);
        writer.bits(0xfff3, 4);
        assert_eq!(writer.finish(), [0b1101_1001, 0b00]);
    }

    #[test]
    fn every_field_comes_back_at_every_offset() {
        let (mut random, mut writer) = (Random(1), BitWriter::default());
        let fields: Vec<_> = (0..2000).map(|_| (random.bits(), random.below(65) as u32)).collect();
        for &(value, count) in &fields {
            writer.bits(value, count);
            writer.unsigned((value >> 32 >> (count / 2)) as usize);
            writer.signed((value as i16).into());
            writer.optional((count % 2 == 0).then_some(value), 64);
        }
        let bytes = writer.finish();
        let mut reader = BitReader::new(&bytes);
        for &(value, count) in &fields {
            assert_eq!(reader.bits(count), Ok((u128::from(value) % (1 << count)) as u64));
            assert_eq!(reader.unsigned(usize::MAX), Ok((value >> 32 >> (count / 2)) as usize));
            assert_eq!(reader.change(5, -99_999..=99_999), Ok(5 + i32::from(value as i16)));
            assert_eq!(reader.optional(64), Ok((count % 2 == 0).then_some(value)));
        }
        assert_eq!(reader.finish(), Ok(()));
    }

    #[test]
    fn reading_too_much_or_too_little_is_an_error() {
        assert_eq!(BitReader::new(&[0xff]).bits(9), Err(CUT_SHORT));
        assert_eq!(BitReader::new(&[0; 20]).unsigned(1 << 30), Err(OUT_OF_RANGE));
        assert!(BitReader::new(&[0xff]).finish().is_err());
        let mut reader = BitReader::new(&[0xff]);
        assert_eq!([reader.short(9), reader.long(64)], [0xff, 0]);
        assert_eq!((reader.rest(), reader.finish()), (&[][..], Err(CUT_SHORT)));
    }
}
