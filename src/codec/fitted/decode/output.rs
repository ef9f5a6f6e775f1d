//! The decoded chunk, which several threads write at once without a lock.
//!
//! Tiles interleave element by element, so slices cannot keep the threads apart. These facts do:
//!
//! 1. The header is one that [`Header::read`] accepted, and nothing can change it. So its axes are those of a C-order
//!    array, each row is in one chain, and each plane is listed once: no two of its tiles share a byte.
//! 2. Each segment has one [`SegmentOutput`], which makes its own groups.
//! 3. [`transfer::scatter`] asks only for bytes of the group's tiles.

use std::marker::PhantomData;
use std::ops::Range;
use std::ptr::NonNull;

use crate::codec::fitted::format::header::Header;
use crate::codec::fitted::format::tiling::Group;
use crate::codec::fitted::format::transfer;
use crate::simd::sixteen::Target;
use crate::simd::{LANES, Level};
use crate::{Layout, Result};

pub(super) struct Output<'a> {
    header: Header,
    chunk: &'a mut [u8],
}

impl<'a> Output<'a> {
    /// Reads the header. Also returns the bytes after it.
    pub fn new<'p>(payload: &'p [u8], layout: &Layout, chunk: &'a mut [u8]) -> Result<(Self, &'p [u8])> {
        Header::read(payload, layout).map(|(header, rest)| (Self { header, chunk }, rest))
    }

    /// The header, and the output of each segment in order.
    pub fn split(&mut self) -> (&Header, impl Iterator<Item = SegmentOutput<'_>>) {
        let (header, chunk) = (&self.header, Shared(NonNull::from(&mut *self.chunk), PhantomData));
        let segment = move |index| SegmentOutput { header, groups: header.tiling.segment(index), chunk };
        (header, (0..header.tiling.segments()).map(segment))
    }

    pub fn finish(self) -> (Header, &'a mut [u8]) {
        (self.header, self.chunk)
    }
}

pub(super) struct SegmentOutput<'a> {
    header: &'a Header,
    groups: Range<usize>,
    chunk: Shared<'a>,
}

impl SegmentOutput<'_> {
    /// Has `decode` put each group's words into `room`, and moves them to their places.
    pub fn fill(
        self,
        level: Level,
        room: &mut [u8],
        mut decode: impl FnMut(&Group, &mut [u8]) -> Result<()>,
    ) -> Result<()> {
        let Header { numbers, tiling, .. } = self.header;
        for group in self.groups.map(|index| tiling.group(index)) {
            let words = &mut room[..group.positions() * LANES * numbers.word().size()];
            decode(&group, words)?;
            transfer::scatter(level, numbers, &tiling.planes, &group, words, self.chunk);
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Shared<'a>(NonNull<[u8]>, PhantomData<&'a mut [u8]>);

// SAFETY: it stands for `&mut` of the bytes of one segment, which may be sent.
unsafe impl Send for SegmentOutput<'_> {}

impl Target for Shared<'_> {
    #[inline(always)]
    fn bytes(&mut self, offset: usize, length: usize) -> &mut [u8] {
        assert!(self.0.len().checked_sub(length).is_some_and(|last| offset <= last));
        // SAFETY: the bytes lie in the chunk, which is borrowed exclusively while any segment's output lives.
        // By the facts above no other segment refers to them, and the result borrows this segment's only copy in use.
        unsafe { std::slice::from_raw_parts_mut(self.0.cast::<u8>().as_ptr().add(offset), length) }
    }
}
