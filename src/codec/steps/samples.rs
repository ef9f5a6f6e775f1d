//! Bytes that hold samples of 1, 2 or 4 bits, as one number for each sample, so that neighbours can predict them.

use crate::bytes::Reader;
use crate::choose::Wish;
use crate::codec::part::{self, Writer};
use crate::codec::{Codec, Entry, Job};
use crate::machine::Machine;
use crate::stage::buffer::Buffer;
use crate::stage::information::entropy;
use crate::stage::sample::spread;
use crate::{Element, Error, Layout, Result, Scalar};

pub(in crate::codec) const ENTRY: Entry = Entry {
    id: 11,
    version: 2,
    name: "samples",
    predictors: &[],
    keeps_byte_order: false,
    suits: |layout| matches!(layout.element(), Element::Real(Scalar::U8 | Scalar::I8)),
    encode,
    decode,
};

const SAMPLE: Element = Element::Real(Scalar::U8);
/// So many bytes tell the width and the sign of the samples.
const PROBED_BYTES: usize = 4096;
/// Narrower samples are taken if they hold at most one part in this many more than their pairs do.
const NARROWER_LOSS: u64 = 32;
/// And any samples if they hold at most one part in this many more than their bytes, which a probe rates too low.
const UNPACKING_LOSS: u64 = 12;

/// The samples of a byte, from its top.
fn samples(byte: u8, bits: usize) -> impl Iterator<Item = u8> {
    (0..8 / bits).map(move |place| byte << (place * bits) >> (8 - bits))
}

/// The bits of a sample, and the bits of a byte to flip so that two's complement samples are in order.
/// Nothing if the bytes are numbers themselves.
fn width_and_flip(data: &[u8]) -> Option<(usize, u8)> {
    let neighbours = |bits: usize, flip: u8| {
        let pairs = spread(data.len(), PROBED_BYTES).filter_map(|place| data[place..].first_chunk());
        pairs.flat_map(move |[a, b]| samples(a ^ flip, bits).zip(samples(b ^ flip, bits)))
    };
    // What the samples hold, as they are or as steps from their neighbours.
    let held = |bits: usize| {
        let (mut values, mut steps) = ([0; 256], [0; 256]);
        for (a, b) in neighbours(bits, 0) {
            values[usize::from(a)] += 1;
            steps[usize::from(b.wrapping_sub(a)) % (1 << bits)] += 1;
        }
        entropy(&values).min(entropy(&steps))
    };
    let (widest, whole) = (held(4), held(8));
    if widest > whole + whole / UNPACKING_LOSS {
        return None;
    }
    let bits = [1, 2].into_iter().find(|&bits| held(bits) < widest + widest / NARROWER_LOSS).unwrap_or(4);
    // Neighbours are nearer with the right reading of the sign.
    let distance =
        |&flip: &u8| neighbours(bits, flip).map(|(a, b)| usize::from(a.abs_diff(b)).pow(2)).sum::<usize>();
    Some((bits, [0, [0, 0xaa, 0x88][bits / 2]].into_iter().min_by_key(distance).unwrap_or(0)))
}

fn encode(job: &Job, out: &mut [u8]) -> Option<usize> {
    let (bits, flip) = width_and_flip(job.data)?;
    let shape = [job.layout.shape(), &[8 / bits]].concat();
    let mut unpacked = Buffer::new(Layout::new(SAMPLE, &shape).ok()?.bytes());
    for (slots, byte) in unpacked.chunks_exact_mut(8 / bits).zip(job.data) {
        slots.iter_mut().zip(samples(byte ^ flip, bits)).for_each(|(slot, sample)| *slot = sample);
    }
    let mut writer = Writer::new(&ENTRY, job, out);
    writer.bytes(&[bits as u8, flip])?;
    // No other codec gains from the unpacking.
    writer.part_by(Wish::Forced(Codec::FITTED), &unpacked, SAMPLE, &shape)?;
    Some(writer.length)
}

fn decode(payload: &[u8], layout: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    fn pack<const COUNT: usize>(unpacked: &[u8], flip: u8, out: &mut [u8]) {
        let bits = 8 / COUNT;
        for (byte, samples) in out.iter_mut().zip(unpacked.as_chunks::<COUNT>().0) {
            *byte = samples.iter().fold(0, |byte, sample| (byte << bits) | (sample % (1 << bits))) ^ flip;
        }
    }
    let mut reader = Reader::new(payload);
    let [bits, flip] = reader.array()?;
    let pack = match bits {
        1 => pack::<8>,
        2 => pack::<4>,
        4 => pack::<2>,
        _ => return Err(Error::Corrupt("its samples are not of 1, 2 or 4 bits")),
    };
    let shape = [layout.shape(), &[8 / usize::from(bits)]].concat();
    pack(&part::read(&ENTRY, &mut reader, machine, SAMPLE, &shape)?, flip, out);
    reader.finish()
}
