//! Bytes at their entropy, whatever they mean: packed samples of 1, 2 or 4 bits, or indices into a dictionary.
//!
//! Columns or rows that differ, as the channels of a bandpass do, fall into classes with a table each.

mod ans;
mod classes;

use self::classes::Classes;
use super::part::{self, Writer};
use super::{Codec, Entry, Job};
use crate::bytes::Reader;
use crate::choose::Wish;
use crate::machine::Machine;
use crate::stage::buffer::Buffer;
use crate::stage::information::{BIT, entropy};
use crate::{Element, Error, Layout, Result, Scalar};

pub(super) const ENTRY: Entry = Entry {
    id: 10,
    version: 2,
    name: "entropy",
    predictors: &[],
    keeps_byte_order: false,
    suits: |_| true,
    encode,
    decode,
};

const MAX_CLASSES: usize = 8;
const SEGMENT_BYTES: usize = 1 << 18;
const BYTE: Element = Element::Real(Scalar::U8);

/// How often each byte occurs.
type Counts = [u32; 256];

fn encode(job: &Job, out: &mut [u8]) -> Option<usize> {
    let (classes, counts) = classes::choose(job);
    let least_bytes = counts.iter().map(|counts| entropy(counts)).sum::<u64>() / (8 * BIT);
    if least_bytes + least_bytes / 1024 >= out.len() as u64 {
        return None;
    }
    let weights: Vec<_> = counts.iter().map(ans::weights).collect();
    let mut writer = Writer::new(&ENTRY, job, out);
    writer.bytes(&[weights.len() as u8])?;
    if weights.len() > 1 {
        writer.varint(classes.run)?;
        writer.varint(classes.cycle.len())?;
        writer.part_by(Wish::Bytes, &classes.cycle, BYTE, &[classes.cycle.len()])?;
    }
    writer.part_by(Wish::Forced(Codec::ZSTD), weights.as_flattened(), BYTE, &[weights.len(), 256])?;
    let encoder = ans::Encoder::new(&weights);
    let segments: Vec<_> = job.data.chunks(SEGMENT_BYTES).enumerate().collect();
    for batch in segments.chunks(4 * job.machine.threads) {
        let pack = |&(index, segment): &(usize, &[u8])| {
            let mut of_bytes = Buffer::new(segment.len());
            classes.fill(index * SEGMENT_BYTES, &mut of_bytes);
            encoder.encode(job.machine.level, segment, &of_bytes)
        };
        for (stream, start) in job.machine.map(batch.iter().collect(), pack) {
            writer.varint(stream.len() - start)?;
            writer.bytes(&stream[start..])?;
        }
    }
    Some(writer.length)
}

fn decode(payload: &[u8], _: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    let mut reader = Reader::new(payload);
    let (count, mut classes) = (usize::from(reader.byte()?), Classes::one());
    let impossible = Error::Corrupt("its classes are impossible");
    if count > 1 {
        let (run, length) = (reader.varint()?, reader.varint()?);
        if run == 0 || length > out.len() {
            return Err(impossible);
        }
        classes = Classes { run, cycle: part::read(&ENTRY, &mut reader, machine, BYTE, &[length])?.to_vec() };
    }
    if count > MAX_CLASSES || classes.cycle.iter().any(|&class| usize::from(class) >= count) {
        return Err(impossible);
    }
    let weights = part::read(&ENTRY, &mut reader, machine, BYTE, &[count, 256])?;
    let decoder = ans::Decoder::new(weights.as_chunks().0)?;
    let segments = out.chunks_mut(SEGMENT_BYTES).enumerate();
    let tasks =
        segments.map(|segment| Ok((segment, reader.varint().and_then(|length| reader.take(length))?)));
    let results = machine.map(tasks.collect::<Result<_>>()?, |((index, segment), stream)| {
        classes.fill(index * SEGMENT_BYTES, segment);
        decoder.decode(machine.level, stream, segment)
    });
    results.into_iter().collect::<Result<()>>().and(reader.finish())
}
