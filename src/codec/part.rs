//! An array inside a payload, packed by another codec.
//!
//! That codec's ID is below its holder's, which bounds how deep parts can nest.

use super::{Codec, Entry, Job};
use crate::bytes::{Reader, push_varint};
use crate::choose::Wish;
use crate::machine::Machine;
use crate::stage::buffer::Buffer;
use crate::{Element, Error, Layout, Result, choose};

/// Writes the fields and parts of a payload. Each call gives nothing if there is no room.
pub(super) struct Writer<'a> {
    holder: &'a Entry,
    job: &'a Job<'a>,
    out: &'a mut [u8],
    pub length: usize,
}

impl<'a> Writer<'a> {
    pub fn new(holder: &'a Entry, job: &'a Job<'a>, out: &'a mut [u8]) -> Self {
        Self { holder, job, out, length: 0 }
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> Option<()> {
        self.out.get_mut(self.length..self.length + bytes.len())?.copy_from_slice(bytes);
        self.length += bytes.len();
        Some(())
    }

    pub fn varint(&mut self, value: usize) -> Option<()> {
        let mut bytes = Vec::new();
        push_varint(&mut bytes, value);
        self.bytes(&bytes)
    }

    /// `data` is little-endian and not empty.
    pub fn part(&mut self, data: &[u8], element: Element, shape: &[usize]) -> Option<()> {
        self.part_by(Wish::Any, data, element, shape)
    }

    pub fn part_by(&mut self, wish: Wish, data: &[u8], element: Element, shape: &[usize]) -> Option<()> {
        let layout = Layout::new(element, shape).ok()?.simplified();
        let job = Job { data, layout: &layout, predictor: None, ..*self.job };
        let mut payload = Buffer::new(data.len().min(self.out.len() - self.length));
        let (codec, length) = choose::encode(&job, data, wish, self.holder.id, &mut payload)?;
        self.bytes(&[codec.id()])?;
        self.varint(length)?;
        self.bytes(&payload[..length])
    }
}

/// Takes a part off the front of `reader`, and returns its array, which is not empty.
pub(super) fn read(
    holder: &Entry,
    reader: &mut Reader,
    machine: Machine,
    element: Element,
    shape: &[usize],
) -> Result<Buffer> {
    let codec = Codec::from_id(reader.byte()?).filter(|codec| codec.id() < holder.id);
    let payload = reader.varint().and_then(|length| reader.take(length))?;
    let layout = Layout::new(element, shape)
        .ok()
        .filter(|layout| layout.bytes() > 0)
        .map(|layout| layout.simplified());
    let Some((codec, layout)) = codec.zip(layout).filter(|(codec, layout)| (codec.entry().suits)(layout))
    else {
        return Err(Error::Corrupt("a part's codec or size is impossible"));
    };
    let mut array = Buffer::new(layout.bytes());
    (codec.entry().decode)(payload, &layout, machine, &mut array)?;
    Ok(array)
}
