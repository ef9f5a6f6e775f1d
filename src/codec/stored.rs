//! The bytes as they are: the fallback that caps growth, so that encoding never fails.

use super::Entry;
use crate::Error;

pub(super) const ENTRY: Entry = Entry {
    id: 1,
    version: 1,
    name: "stored",
    predictors: &[],
    keeps_byte_order: true,
    suits: |_| true,
    encode: |job, out| {
        out.get_mut(..job.data.len())?.copy_from_slice(job.data);
        Some(job.data.len())
    },
    decode: |payload, _, _, out| {
        if payload.len() != out.len() {
            return Err(Error::Corrupt("its stored bytes do not match its shape"));
        }
        out.copy_from_slice(payload);
        Ok(())
    },
};
