//! The arrays that rounding takes. Unlike chunks, they may be of any size.

use super::number::Format;
use crate::machine::{Machine, worth_a_thread};
use crate::simd::Level;
use crate::{ByteOrder, Element, Error, Result, Scalar};

/// Less than this is not worth waking a thread for.
const MIN_TASK_BYTES: usize = worth_a_thread(1 << 17);

/// An array in C order, to be rounded in place.
#[derive(Debug)]
pub struct Values<'a> {
    pub(super) bytes: &'a mut [u8],
    pub(super) format: Format,
    /// Numbers in one element.
    pub(super) parts: usize,
    pub(super) shape: &'a [usize],
    pub(super) machine: Machine,
}

impl<'a> Values<'a> {
    /// Takes integers, `F32` and `F64`, real or complex, at any alignment.
    pub fn new(bytes: &'a mut [u8], element: Element, order: ByteOrder, shape: &'a [usize]) -> Result<Self> {
        let format = Format::new(element.scalar(), order, "data")?;
        check_size("data", bytes.len(), element.size(), shape)?;
        Ok(Self { bytes, format, parts: element.size() / format.size(), shape, machine: Machine::new(0) })
    }

    /// Shares the array among the threads, cut at multiples of `unit` numbers.
    ///
    /// `work` gets a piece and the index of its first number, and counts the numbers of unknown noise.
    /// The result is their total, in elements.
    pub(super) fn share(self, unit: usize, work: impl Fn(&mut [u8], usize) -> usize + Sync) -> usize {
        if self.bytes.is_empty() {
            return 0;
        }
        let size = self.format.size();
        let piece = self.bytes.len().div_ceil(self.machine.threads).max(MIN_TASK_BYTES);
        let piece = piece.next_multiple_of(unit * size);
        let tasks = self.bytes.chunks_mut(piece).enumerate().collect();
        let unknown = self.machine.map(tasks, |(index, bytes)| work(bytes, index * piece / size));
        unknown.iter().sum::<usize>() / self.parts
    }
}

/// Sample counts, weights or tolerances: real numbers that broadcast against the data by NumPy's rules.
#[derive(Debug, Clone)]
pub struct Broadcast<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) format: Format,
    pub(super) shape: &'a [usize],
    pub(super) strides: Vec<isize>,
    /// Where the first number lies in `bytes`.
    pub(super) origin: usize,
}

impl<'a> Broadcast<'a> {
    /// One number for every element.
    pub fn scalar(value: &'a f64) -> Self {
        Self { bytes: bytemuck::bytes_of(value), format: Format::F64, shape: &[], strides: vec![], origin: 0 }
    }

    /// An array whose axes are `strides` bytes apart. `bytes` starts at its lowest address.
    pub fn new(
        bytes: &'a [u8],
        scalar: Scalar,
        order: ByteOrder,
        shape: &'a [usize],
        strides: &[isize],
    ) -> Result<Self> {
        let format = Format::new(Some(scalar), order, "samples, weights and tolerances")?;
        match Self::extent(scalar, shape, strides) {
            Some((origin, length)) if length <= bytes.len() => {
                Ok(Self { bytes, format, shape, strides: strides.to_vec(), origin })
            }
            _ => Err(Error::Argument(format!(
                "samples, weights or tolerances of shape {shape:?} and strides {strides:?} do not fit in {} bytes",
                bytes.len()
            ))),
        }
    }

    pub(super) fn is_positive_and_finite(&self, level: Level) -> bool {
        if self.shape.contains(&0) {
            return true;
        }
        let mut axes: Vec<_> = self.shape.iter().copied().zip(self.strides.iter().copied()).collect();
        axes.retain(|&(length, stride)| length > 1 && stride != 0);
        let mut run = self.format.size();
        while let Some(axis) = axes.iter().position(|&(_, stride)| stride == run as isize) {
            run *= axes.remove(axis).0;
        }
        fn every(start: isize, axes: &[(usize, isize)], holds: &dyn Fn(usize) -> bool) -> bool {
            let Some((&(length, stride), inner)) = axes.split_first() else { return holds(start as usize) };
            (0..length as isize).all(|index| every(start + index * stride, inner, holds))
        }
        let holds = |start| self.format.is_positive_and_finite(level, &self.bytes[start..start + run]);
        every(self.origin as isize, &axes, &holds)
    }

    /// How far above its lowest address such an array starts, and how many bytes it spans.
    pub fn extent(scalar: Scalar, shape: &[usize], strides: &[isize]) -> Option<(usize, usize)> {
        if shape.len() != strides.len() {
            return None;
        }
        if shape.contains(&0) {
            return Some((0, 0));
        }
        let (mut origin, mut length) = (0, scalar.size());
        for (axis, stride) in shape.iter().zip(strides) {
            let reach = (axis - 1).checked_mul(stride.unsigned_abs())?;
            length = length.checked_add(reach).filter(|&length| length <= isize::MAX as usize)?;
            origin += if *stride < 0 { reach } else { 0 };
        }
        Some((origin, length))
    }
}

fn check_size(argument: &str, bytes: usize, element: usize, shape: &[usize]) -> Result<()> {
    // Empty axes count as 1, so that no partial product of the shape can overflow either.
    let full = shape.iter().try_fold(element, |size, &axis| size.checked_mul(axis.max(1)));
    if full.map(|full| if shape.contains(&0) { 0 } else { full }) == Some(bytes) {
        return Ok(());
    }
    Err(Error::Argument(format!(
        "{argument} has {bytes} bytes, which does not match shape {shape:?} of {element}-byte elements"
    )))
}
