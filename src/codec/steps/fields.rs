//! Opaque elements, as one array for each of their fields. That makes booleans numbers, and records columns.
//!
//! Nobody tells the codec where the fields are. A number shows as noisy low bytes that end in a quiet one.

use crate::bytes::Reader;
use crate::chunk::swap_bytes;
use crate::codec::part::{self, Writer};
use crate::codec::{Entry, Job};
use crate::machine::Machine;
use crate::stage::buffer::Buffer;
use crate::stage::sample::spread;
use crate::{ByteOrder, Element, Error, Layout, Result, Scalar};

pub(in crate::codec) const ENTRY: Entry = Entry {
    id: 13,
    version: 2,
    name: "fields",
    predictors: &[],
    keeps_byte_order: true,
    suits: |layout| layout.element().scalar().is_none(),
    encode,
    decode,
};

/// So many elements tell noise from text, and fewer than half as many do not pay for a part for each field.
const PROBED_ELEMENTS: usize = 128;
/// Like numbers in a row are one field from this many on. Fewer are likely to be unrelated columns.
const SHORTEST_ARRAY: usize = 8;
/// Each field has its own search, so more would take too long.
const MOST_FIELDS: usize = 128;

/// One or more like numbers, or bytes that are none.
#[derive(Clone, Copy, PartialEq)]
struct Field {
    scalar: Option<Scalar>,
    count: usize,
}

impl Field {
    fn size(self) -> usize {
        self.count * self.scalar.map_or(1, Scalar::size)
    }

    /// Of this field of every element.
    fn layout(self, chunk: &Layout) -> Result<Layout> {
        match self.scalar.or((self.count == 1).then_some(Scalar::U8)) {
            Some(scalar) => Layout::new(Element::Real(scalar), &[chunk.shape(), &[self.count]].concat()),
            None => Layout::new(Element::Opaque(self.count), chunk.shape()),
        }
    }
}

/// What one byte of the elements looks like.
#[derive(Clone, Copy)]
struct Look {
    is_noisy: bool,
    /// Like the top byte of floats of an everyday size.
    is_exponent: bool,
    /// Like the top byte of small integers.
    is_sign: bool,
}

fn looks(job: &Job) -> Vec<Look> {
    let (size, elements) = (job.layout.element().size(), job.layout.elements());
    let starts: Vec<_> =
        spread(elements, elements.min(PROBED_ELEMENTS)).map(|element| element * size).collect();
    let look = |place: usize| {
        let (mut is_seen, mut exponents, mut signs, mut zeros) = ([false; 256], 0, 0, 0);
        for byte in starts.iter().map(|start| job.data[start + place]) {
            is_seen[usize::from(byte)] = true;
            exponents += usize::from((0x28..0x58).contains(&(byte & 0x7f)));
            signs += usize::from(byte == 0 || byte == 0xff);
            zeros += usize::from(byte == 0);
        }
        Look {
            is_noisy: 20 * is_seen.iter().filter(|&&is_seen| is_seen).count() > 11 * starts.len(),
            is_exponent: 10 * exponents > 9 * (starts.len() - zeros),
            is_sign: 10 * signs > 9 * starts.len(),
        }
    };
    (0..size).map(look).collect()
}

/// The little-endian number that starts at the first of these bytes, if one does.
fn number(looks: &[Look]) -> Option<Scalar> {
    let noisy = looks.iter().take(8).take_while(|look| look.is_noisy).count();
    let top = |size: usize| {
        let quiet =
            looks.get(noisy..size).filter(|quiet| noisy > 0 && quiet.iter().all(|look| !look.is_noisy));
        quiet.and_then(<[Look]>::last)
    };
    match (top(2), top(4), top(8)) {
        (_, Some(top), _) if top.is_exponent => Some(Scalar::F32),
        (_, None, Some(top)) if top.is_exponent => Some(Scalar::F64),
        (Some(_), Some(top), _) if !top.is_sign => Some(Scalar::I16),
        (_, Some(_), _) => Some(Scalar::I32),
        (Some(_), ..) => Some(Scalar::I16),
        (.., top) => top.map(|_| Scalar::I64),
    }
}

/// The type of each number, and `None` for each other byte.
fn numbers(mut looks: &[Look]) -> Vec<Option<Scalar>> {
    let next = || {
        let scalar = number(looks);
        looks = looks.get(scalar.map_or(1, Scalar::size)..)?;
        Some(scalar)
    };
    std::iter::from_fn(next).collect()
}

fn find(job: &Job) -> Option<(Vec<Field>, ByteOrder)> {
    if job.layout.element().size() == 1 {
        return Some((vec![Field { scalar: None, count: 1 }], ByteOrder::Little));
    }
    if job.layout.elements() < PROBED_ELEMENTS / 2 {
        return None;
    }
    let mut looks = looks(job);
    let little = numbers(&looks);
    looks.reverse();
    let mut big = numbers(&looks);
    big.reverse();
    let evidence = |found: &[Option<Scalar>]| -> usize {
        found.iter().flatten().map(|scalar| if scalar.is_float() { 2 * scalar.size() } else { 1 }).sum()
    };
    let (found, order) =
        if evidence(&big) > evidence(&little) { (big, ByteOrder::Big) } else { (little, ByteOrder::Little) };
    let mut fields = Vec::new();
    for run in found.chunk_by(|a, b| a == b) {
        let count = if run[0].is_none() || run.len() >= SHORTEST_ARRAY { run.len() } else { 1 };
        fields.extend(vec![Field { scalar: run[0], count }; run.len() / count]);
    }
    (evidence(&found) > 0 && fields.len() <= MOST_FIELDS).then_some((fields, order))
}

/// Copies `size` bytes from each step of `from` to each step of `to`.
fn copy(size: usize, (from, from_step): (&[u8], usize), (to, to_step): (&mut [u8], usize)) {
    if from_step == to_step {
        return to.copy_from_slice(from);
    }
    let pairs = from.chunks(from_step).zip(to.chunks_mut(to_step));
    // A copy of a known size is one instruction.
    match size {
        1 => pairs.for_each(|(from, to)| to[0] = from[0]),
        2 => pairs.for_each(|(from, to)| to[..2].copy_from_slice(&from[..2])),
        4 => pairs.for_each(|(from, to)| to[..4].copy_from_slice(&from[..4])),
        8 => pairs.for_each(|(from, to)| to[..8].copy_from_slice(&from[..8])),
        _ => pairs.for_each(|(from, to)| to[..size].copy_from_slice(&from[..size])),
    }
}

fn encode(job: &Job, out: &mut [u8]) -> Option<usize> {
    let (fields, order) = find(job)?;
    let (mut writer, mut start) = (Writer::new(&ENTRY, job, out), 0);
    for field in fields {
        let (layout, size) = (field.layout(job.layout).ok()?.with_order(order), field.size());
        let mut array = Buffer::new(layout.bytes());
        copy(size, (&job.data[start..], job.layout.element().size()), (&mut array, size));
        if layout.order() == ByteOrder::Big {
            swap_bytes(job.machine, &layout, &mut array);
        }
        writer.bytes(&[layout.type_code()])?;
        writer.varint(field.count)?;
        writer.part(&array, layout.element(), layout.shape())?;
        start += size;
    }
    Some(writer.length)
}

fn decode(payload: &[u8], chunk: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    let (mut reader, mut start) = (Reader::new(payload), 0);
    while start < chunk.element().size() {
        let (code, count) = (reader.byte()?, reader.varint()?);
        let shape = [chunk.shape(), &[if code == 0 { 1 } else { count }]].concat();
        let layout = Layout::from_type_code(code, count, &shape).ok();
        let size = layout.as_ref().map_or(0, |layout| layout.bytes() / chunk.elements());
        let Some(layout) = layout.filter(|_| size <= chunk.element().size() - start) else {
            return Err(Error::Corrupt("a field does not fit its element"));
        };
        let mut array = part::read(&ENTRY, &mut reader, machine, layout.element(), layout.shape())?;
        if layout.order() == ByteOrder::Big {
            swap_bytes(machine, &layout, &mut array);
        }
        copy(size, (&array, size), (&mut out[start..], chunk.element().size()));
        start += size;
    }
    reader.finish()
}
