//! Turns broadcast sample counts, weights or tolerances into one factor for each number, a block at a time.

use super::number::{Format, append};
use super::{Broadcast, Values};
use crate::simd::{Level, vectorized};
use crate::{Error, Result};

/// The square root of `value`, or NaN unless it is positive and normal.
#[inline(always)]
pub(super) fn root(value: f64) -> f64 {
    if (f64::MIN_POSITIVE..=f64::MAX).contains(&value) { value.sqrt() } else { f64::NAN }
}

/// The smaller of two roots, or NaN if either is.
pub(super) fn least(a: f64, b: f64) -> f64 {
    if a.is_nan() || a < b { a } else { b }
}

/// sqrt(`numerator` / `count`), or NaN if the count is unusable.
#[inline(always)]
pub(super) fn of(numerator: f64, count: f64) -> f64 {
    // A smaller numerator could give a subnormal, which flush-to-zero would change.
    (if numerator > 1e-300 { numerator.sqrt() } else { 0.0 }) / root(count)
}

/// [`of`], or else the plain count, for every number of an array.
#[derive(Clone)]
pub(super) struct Scales<'a> {
    bytes: &'a [u8],
    format: Format,
    origin: usize,
    level: Level,
    numerator: Option<f64>,
    /// How many neighbouring numbers share a count.
    repeat: usize,
    /// The length and stride of the other axes, merged where possible, fastest first.
    axes: Vec<(usize, isize)>,
    position: Vec<usize>,
    gathered: Vec<u8>,
    /// The counts of an earlier block, and their scales. Neighbouring products usually share them.
    known: Vec<u8>,
    distinct: Vec<f64>,
}

impl<'a> Scales<'a> {
    pub fn new(counts: &Broadcast<'a>, argument: &str, values: &Values, numerator: f64) -> Result<Self> {
        Ok(Self { numerator: Some(numerator), ..Self::plain(counts, argument, values)? })
    }

    pub fn plain(counts: &Broadcast<'a>, argument: &str, values: &Values) -> Result<Self> {
        let mut pairs = counts.shape.iter().rev().zip(values.shape.iter().rev());
        if counts.shape.len() > values.shape.len() || pairs.any(|(&own, &data)| own != 1 && own != data) {
            return Err(Error::Argument(format!(
                "{argument} of shape {:?} does not broadcast to the data's shape {:?}",
                counts.shape, values.shape
            )));
        }
        let own = counts.shape.iter().zip(&counts.strides).rev();
        let strides = own.map(|(&length, &stride)| if length == 1 { 0 } else { stride });
        let mut axes = vec![(values.parts, 0isize)];
        for (&length, stride) in values.shape.iter().rev().zip(strides.chain(std::iter::repeat(0))) {
            match axes.last_mut() {
                _ if length == 1 => {}
                Some((inner, step)) if step.checked_mul(*inner as isize) == Some(stride) => *inner *= length,
                _ => axes.push((length, stride)),
            }
        }
        let (repeat, _) = axes.remove(0);
        if axes.is_empty() {
            axes.push((1, 0));
        }
        Ok(Self {
            bytes: counts.bytes,
            format: counts.format,
            origin: counts.origin,
            level: values.machine.level,
            numerator: None,
            repeat,
            position: vec![0; axes.len()],
            axes,
            gathered: vec![],
            known: vec![],
            distinct: vec![],
        })
    }

    /// Whether every number has the same scale.
    pub fn is_constant(&self) -> bool {
        self.axes == [(1, 0)]
    }

    /// Multiplies `limits` by the scales of the numbers from index `start` on.
    pub fn multiply(&mut self, start: usize, limits: &mut [f64]) {
        let (first, repeat) = (start / self.repeat, self.repeat);
        let count = (start + limits.len()).div_ceil(repeat) - first;
        self.gather(first, count);
        if self.gathered != self.known {
            self.distinct.resize(count, 0.0);
            self.format.load(self.level, &self.gathered, &mut self.distinct);
            if let Some(numerator) = self.numerator {
                vectorized!(self.level, _ => {
                    for scale in &mut self.distinct {
                        *scale = of(numerator, *scale);
                    }
                });
            }
            std::mem::swap(&mut self.gathered, &mut self.known);
        }
        let distinct = &self.distinct[..];
        vectorized!(self.level, _ => {
            match repeat {
                1 => multiply_runs(limits, 1, distinct),
                2 if (start | limits.len()) & 1 == 0 => multiply_runs(limits, 2, distinct),
                _ => {
                    let (head, rest) = limits.split_at_mut((repeat - start % repeat).min(limits.len()));
                    let whole = rest.len() / repeat;
                    let (body, tail) = rest.split_at_mut(whole * repeat);
                    multiply_runs(head, head.len(), distinct);
                    multiply_runs(body, repeat, &distinct[1..]);
                    multiply_runs(tail, tail.len().max(1), &distinct[1 + whole..]);
                }
            }
        });
    }

    /// Copies `count` counts, from the one with index `first` on, into `gathered`.
    fn gather(&mut self, mut first: usize, mut count: usize) {
        let size = self.format.size();
        let mut offset = self.origin as isize;
        for (position, (length, stride)) in self.position.iter_mut().zip(&self.axes) {
            (*position, first) = (first % length, first / length);
            offset += *position as isize * stride;
        }
        self.gathered.clear();
        while count > 0 {
            let (length, stride) = self.axes[0];
            let mut step = count.min(length - self.position[0]);
            if stride == size as isize {
                self.gathered.extend_from_slice(&self.bytes[offset as usize..][..step * size]);
            } else {
                for index in 0..step as isize {
                    append(&mut self.gathered, &self.bytes[(offset + index * stride) as usize..][..size]);
                }
            }
            count -= step;
            for (position, &(length, stride)) in self.position.iter_mut().zip(&self.axes) {
                *position += step;
                offset += step as isize * stride;
                if *position < length {
                    break;
                }
                (*position, step) = (0, 1);
                offset -= length as isize * stride;
            }
        }
    }
}

#[inline(always)]
fn multiply_runs(limits: &mut [f64], run: usize, scales: &[f64]) {
    for (limits, scale) in limits.chunks_exact_mut(run).zip(scales) {
        for limit in limits {
            *limit *= scale;
        }
    }
}
