//! The sending end.

use std::hash::{BuildHasher, RandomState};

use super::History;
use super::packet::{self, HEADER, Header};
use crate::chunk::swap_bytes;
use crate::codec::{Job, xor};
use crate::machine::Machine;
use crate::{ByteOrder, Codec, Error, Layout, Preset, Result, frame, options};

/// Settings for an [`Encoder`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// One of the `xor` codec's [predictors](Codec::predictors). Without one, each slice gets the best.
    pub predictor: Option<String>,
    /// The slices from one key slice to the next; 32 by default.
    pub key_interval: u64,
    /// Threads for one slice; 0 means `RADIOPACK_THREADS`.
    pub threads: usize,
}

impl Options {
    /// The same with a forced [`predictor`](Self::predictor).
    #[must_use]
    pub fn with_predictor(self, predictor: impl Into<String>) -> Self {
        Self { predictor: Some(predictor.into()), ..self }
    }

    /// The same with another [`key_interval`](Self::key_interval).
    #[must_use]
    pub fn with_key_interval(self, key_interval: u64) -> Self {
        Self { key_interval, ..self }
    }

    /// The same with another count of [`threads`](Self::threads).
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self { predictor: None, key_interval: 32, threads: 0 }
    }
}

/// Packs slices of one layout into one packet each. It keeps copies of up to five slices.
pub struct Encoder {
    layout: Layout,
    predictor: Option<usize>,
    key_interval: u64,
    machine: Machine,
    stream: u64,
    next: u64,
    until_key: u64,
    history: History,
}

impl Encoder {
    /// Starts a stream of slices with this `layout`, which must hold numbers.
    pub fn new(layout: &Layout, options: &Options) -> Result<Self> {
        if !(xor::ENTRY.suits)(layout) {
            return Err(Error::Argument("the element type of a stream must be a number".into()));
        } else if options.key_interval == 0 {
            return Err(Error::Argument("key_interval must be at least 1".into()));
        }
        let predictor = options.predictor.as_ref();
        Ok(Self {
            layout: layout.clone(),
            predictor: predictor
                .map(|name| options::position("predictor", name, xor::ENTRY.predictors))
                .transpose()?,
            key_interval: options.key_interval,
            machine: Machine::new(options.threads),
            // A forked child inherits the hasher's seed, but not the process ID.
            stream: RandomState::new().hash_one(std::process::id()),
            next: 0,
            until_key: 0,
            history: History::default(),
        })
    }

    /// The most bytes in a packet.
    pub fn bound(&self) -> usize {
        HEADER + crate::bound(&self.layout)
    }

    /// Makes the next slice a key slice, say because a receiver has joined or reported a loss.
    pub fn request_key(&mut self) {
        self.until_key = 0;
    }

    /// Packs the next slice. Only wrong arguments can fail, and they leave the stream as it was.
    pub fn encode(&mut self, slice: &[u8]) -> Result<Vec<u8>> {
        let mut packet = vec![0; self.bound()];
        let length = self.encode_into(slice, &mut packet)?;
        packet.truncate(length);
        Ok(packet)
    }

    /// Like [`encode`](Self::encode), into at least [`bound`](Self::bound) bytes. Returns the packet's length.
    pub fn encode_into(&mut self, slice: &[u8], out: &mut [u8]) -> Result<usize> {
        let (bytes, bound) = (self.layout.bytes(), self.bound());
        if slice.len() != bytes {
            return Err(Error::Argument(format!(
                "slice has {} bytes, but its shape needs {bytes}",
                slice.len()
            )));
        } else if out.len() < bound {
            return Err(Error::Argument(format!("out has {} bytes, but the bound is {bound}", out.len())));
        }
        let is_key = self.until_key == 0;
        let numbers = self.history.push(slice, if is_key { 1 } else { 1 + xor::MAX_HISTORY });
        if self.layout.order() == ByteOrder::Big {
            swap_bytes(self.machine, &self.layout, numbers);
        }
        let slices = self.history.slices();
        let (layout, predictor, machine) = (&self.layout.simplified(), self.predictor, self.machine);
        let job = Job { data: slices[0], layout, preset: Preset::Fast, predictor, machine };

        let start = bound - bytes;
        let payload = &mut out[start..bound];
        let (codec, length) =
            match (bytes > 0).then(|| xor::encode_after(&slices[1..], &job, payload)).flatten() {
                Some(length) => (Codec::XOR, length),
                None => {
                    payload.copy_from_slice(slice);
                    (Codec::STORED, bytes)
                }
            };
        out[HEADER..start].copy_from_slice(&frame::header(&self.layout));
        frame::seal(&mut out[HEADER..start + length], codec, length, self.machine.threads);
        packet::seal(out, Header { stream: self.stream, number: self.next, is_key });
        self.next += 1;
        self.until_key = if is_key { self.key_interval } else { self.until_key } - 1;
        Ok(start + length)
    }
}
