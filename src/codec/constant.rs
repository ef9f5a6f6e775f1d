//! A chunk of equal elements, as one element.

use super::Entry;
use crate::Error;

pub(super) const ENTRY: Entry = Entry {
    id: 8,
    version: 2,
    name: "constant",
    predictors: &[],
    keeps_byte_order: true,
    suits: |_| true,
    encode: |job, out| {
        let (data, size) = (job.data, job.layout.element().size());
        // Most other chunks differ in their first bytes, and padded ones in their last.
        if data[..size] != data[data.len() - size..] || data[size..] != data[..data.len() - size] {
            return None;
        }
        let length = data[..size].iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        out.get_mut(..length)?.copy_from_slice(&data[..length]);
        Some(length)
    },
    decode: |payload, layout, _, out| {
        let mut done = layout.element().size();
        if payload.len() > done {
            return Err(Error::Corrupt("its constant is longer than an element"));
        }
        out[..payload.len()].copy_from_slice(payload);
        out[payload.len()..done].fill(0);
        let mut source = done;
        while done < out.len() {
            let length = source.min(out.len() - done);
            out.copy_within(..length, done);
            done += length;
            source = if done <= CACHED_BYTES { done } else { source };
        }
        Ok(())
    },
};

/// The copies come from a piece that stays in the first-level cache.
const CACHED_BYTES: usize = 16 << 10;
