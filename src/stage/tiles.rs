//! Cutting a chunk into tiles that are coded on their own, each with its axes reordered.

use std::sync::{Mutex, PoisonError};

use super::records;
use super::view::{self, Axis, View};
use crate::bytes::{Reader, push_varint};
use crate::machine::Machine;
use crate::{Error, Layout, Result};

/// The most numbers in a tile. It bounds a decoder's scratch memory.
const MAX_NUMBERS: usize = 1 << 18;
/// Cutting a tile into shorter stretches of numbers than this would waste most of each cache line.
const MIN_RUN: usize = 64;

pub(crate) struct Tiling {
    axes: Vec<Axis>,
    /// The places of the axes in `axes`, in the order that tiles have them.
    order: Vec<usize>,
    /// The shape of a whole tile, in the order of `axes`.
    lengths: Vec<usize>,
}

impl Tiling {
    /// Tiles of at most `limit` numbers. The axes in `keep` are cut last.
    pub fn new(axes: &[Axis], order: Vec<usize>, keep: &[usize], limit: usize) -> Self {
        let mut lengths: Vec<usize> = axes.iter().map(|axis| axis.length).collect();
        while lengths.iter().product::<usize>() > limit.min(MAX_NUMBERS) {
            let is_free = |&at: &usize| {
                !keep.contains(&at) && lengths[at] > 1 && lengths[at].div_ceil(2) * axes[at].stride >= MIN_RUN
            };
            let longest = || (0..axes.len()).rev().max_by_key(|&at| lengths[at]);
            let cut = (0..axes.len()).find(is_free).or_else(longest).expect("there is an axis");
            lengths[cut] = lengths[cut].div_ceil(2);
        }
        Self { axes: axes.to_vec(), order, lengths }
    }

    /// Reads what [`pack`](Self::pack) wrote before the tiles.
    pub fn read(reader: &mut Reader, layout: &Layout) -> Result<Self> {
        let axes = view::axes(layout);
        let (mut order, mut lengths) = (Vec::new(), vec![0; axes.len()]);
        for _ in &axes {
            let (at, length) = (usize::from(reader.byte()?), reader.varint()?);
            if lengths.get(at) != Some(&0) || !(1..=axes[at].length).contains(&length) {
                return Err(Error::Corrupt("its tiles do not match its shape"));
            }
            order.push(at);
            lengths[at] = length;
        }
        let tiling = Self { axes, order, lengths };
        if tiling.largest() > MAX_NUMBERS {
            return Err(Error::Corrupt("its tiles are too large"));
        }
        Ok(tiling)
    }

    pub fn rank(&self) -> usize {
        self.axes.len()
    }

    /// The numbers in a whole tile.
    pub fn largest(&self) -> usize {
        self.lengths.iter().product()
    }

    pub fn count(&self) -> usize {
        self.axes.iter().zip(&self.lengths).map(|(axis, &length)| axis.length.div_ceil(length)).product()
    }

    /// Tiles are numbered in the chunk's C order. Those at the far edges may be short.
    pub fn tile(&self, mut index: usize) -> View {
        let (mut start, mut axes) = (0, self.axes.clone());
        for (axis, &length) in axes.iter_mut().zip(&self.lengths).rev() {
            let across = axis.length.div_ceil(length);
            let first = index % across * length;
            index /= across;
            start += first * axis.stride;
            axis.length = length.min(axis.length - first);
        }
        View { start, axes: self.order.iter().map(|&at| axes[at]).collect() }
    }

    /// Writes the tiling, the codec's `header` and a record for each tile. Returns their length, if they fit.
    pub fn pack<S>(
        &self,
        (machine, bytes): (Machine, usize),
        header: &[u8],
        out: &mut [u8],
        new_scratch: impl Fn() -> S + Sync,
        pack: impl for<'a> Fn(&'a mut S, &View) -> &'a [u8] + Sync,
    ) -> Option<usize> {
        let mut head = Vec::new();
        for &at in &self.order {
            head.push(at as u8);
            push_varint(&mut head, self.lengths[at]);
        }
        head.extend(header);
        let (front, body) = out.split_at_mut_checked(head.len())?;
        front.copy_from_slice(&head);
        let length = records::write(machine, (self.count(), bytes), body, new_scratch, |scratch, index| {
            pack(scratch, &self.tile(index))
        })?;
        Some(head.len() + length)
    }

    /// Reads the tiles' records to the end of the payload. `unpack` returns a tile's numbers, densely.
    pub fn unpack<S>(
        &self,
        machine: Machine,
        mut reader: Reader,
        out: &mut [u8],
        new_scratch: impl Fn() -> S + Sync,
        unpack: impl for<'a> Fn(&'a mut S, &[u8], &View) -> Result<&'a [u8]> + Sync,
    ) -> Result<()> {
        let tiles = (0..self.count(), out.len());
        // Tiles interleave in memory, so threads take turns for the last copy, which is a small part of the work.
        let out = Mutex::new(out);
        records::read(machine, &mut reader, tiles, new_scratch, |scratch, record, index| {
            let tile = self.tile(index);
            let dense = unpack(scratch, record, &tile)?;
            let mut out = out.lock().unwrap_or_else(PoisonError::into_inner);
            tile.scatter(dense.len() / tile.numbers(), dense, &mut out);
            Ok(())
        })?;
        reader.finish()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{layouts, seeded};
    use crate::{Element, Scalar};

    proptest! {
        #![proptest_config(seeded(60))]

        #[test]
        fn tiles_cover_each_number_once(layout in layouts(), limit in 1..2000usize) {
            prop_assume!(layout.elements() > 0);
            let axes = view::axes(&layout.simplified());
            let tiling = Tiling::new(&axes, (0..axes.len()).rev().collect(), &[0], limit);
            let (mut covered, mut total) = (vec![0; axes[0].length * axes[0].stride], 0);
            for tile in (0..tiling.count()).map(|index| tiling.tile(index)) {
                prop_assert!(tile.numbers() <= limit);
                tile.scatter(1, &vec![1; tile.numbers()], &mut covered);
                total += tile.numbers();
            }
            prop_assert!(total == covered.len() && !covered.contains(&0));
        }
    }

    #[test]
    fn impossible_tilings_are_refused() {
        let layout = Layout::new(Element::Real(Scalar::U8), &[4096, 100]).unwrap();
        let read = |bytes: &[u8]| Tiling::read(&mut Reader::new(bytes), &layout).map(|tiling| tiling.count());
        assert_eq!(read(&[1, 50, 0, 64]), Ok(128));
        for bytes in
            [&[1, 50, 1, 50][..], &[2, 1, 0, 1], &[1, 0, 0, 1], &[1, 101, 0, 1], &[1, 100, 0, 0x80, 32]]
        {
            assert!(read(bytes).is_err(), "{bytes:?}");
        }
    }
}
