//! Codecs packing the same chunk, of which the shortest payload is kept.

use crate::codec::Job;
use crate::stage::buffer::Buffer;
use crate::{Codec, Preset};

pub(super) struct Race<'a> {
    /// With little-endian numbers.
    pub job: Job<'a>,
    /// The bytes as they came.
    original: &'a [u8],
    /// Only codecs with a lower ID may enter.
    holder: u8,
    out: &'a mut [u8],
    leader: Option<(Codec, usize)>,
    entered: Vec<(Codec, Preset)>,
}

impl<'a> Race<'a> {
    pub fn new(job: &Job<'a>, original: &'a [u8], holder: u8, out: &'a mut [u8]) -> Self {
        Self { job: *job, original, holder, out, leader: None, entered: Vec::new() }
    }

    pub fn admits(&self, codec: Codec) -> bool {
        codec.id() < self.holder && !self.original.is_empty() && (codec.entry().suits)(self.job.layout)
    }

    pub fn job_for(&self, codec: Codec) -> Job<'a> {
        Job { data: if codec.entry().keeps_byte_order { self.original } else { self.job.data }, ..self.job }
    }

    /// Lets `codec` pack the chunk, unless it has already or is not admitted. Returns whether it took the lead.
    pub fn enter(&mut self, codec: Codec) -> bool {
        if !self.admits(codec) || self.entered.contains(&(codec, self.job.preset)) {
            return false;
        }
        self.entered.push((codec, self.job.preset));
        let (encode, job) = (codec.entry().encode, self.job_for(codec));
        let length = match self.leader {
            None => encode(&job, self.out),
            Some((_, 0)) => None,
            Some((_, to_beat)) => {
                let mut rival = Buffer::new(to_beat - 1);
                encode(&job, &mut rival)
                    .inspect(|&length| self.out[..length].copy_from_slice(&rival[..length]))
            }
        };
        self.leader = length.map(|length| (codec, length)).or(self.leader);
        length.is_some()
    }

    pub fn payload(&self) -> Option<&[u8]> {
        self.leader.map(|(_, length)| &self.out[..length])
    }

    /// The length to beat.
    pub fn length(&self) -> usize {
        self.leader.map_or(self.out.len(), |(_, length)| length)
    }

    /// The winner. Without one the chunk is stored, if there is room.
    pub fn finish(self) -> Option<(Codec, usize)> {
        self.leader.or_else(|| {
            self.out.get_mut(..self.original.len())?.copy_from_slice(self.original);
            Some((Codec::STORED, self.original.len()))
        })
    }
}
