//! A box of numbers inside an array, with its axes in any order, and copying it out and back.

use crate::{Element, Layout};

/// One axis of an array of numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Axis {
    pub length: usize,
    /// The numbers from one step to the next.
    pub stride: usize,
}

/// The axes of a chunk's numbers. A complex type adds a last one, of length 2.
pub(crate) fn axes(layout: &Layout) -> Vec<Axis> {
    let parts = matches!(layout.element(), Element::Complex(_)).then_some(&2);
    let mut stride = layout.elements() * parts.unwrap_or(&1);
    let axis = |&length: &usize| {
        stride /= length;
        Axis { length, stride }
    };
    layout.shape().iter().chain(parts).map(axis).collect()
}

/// A box that starts at number `start`. Copied out, its last axis runs fastest.
#[derive(Debug, Clone)]
pub(crate) struct View {
    pub start: usize,
    pub axes: Vec<Axis>,
}

/// Lines are copied this many at a time, so that a cache line is used up before it is dropped.
const LINES: usize = 64;
/// And this many numbers of each: with a power-of-two stride, no more stay in the cache.
const PIECE: usize = 8;

impl View {
    /// A matrix in C order, seen with its axes swapped.
    pub fn transposed(height: usize, width: usize) -> Self {
        Self {
            start: 0,
            axes: vec![Axis { length: width, stride: 1 }, Axis { length: height, stride: width }],
        }
    }

    pub fn numbers(&self) -> usize {
        self.axes.iter().map(|axis| axis.length).product()
    }

    /// The last axis.
    pub fn line(&self) -> Axis {
        self.axes[self.axes.len() - 1]
    }

    /// Copies the box out of `array`, whose numbers have `size` bytes, to the start of `dense`.
    pub fn gather(&self, size: usize, array: &[u8], dense: &mut [u8]) {
        fn sized<const N: usize>(view: &View, array: &[u8], dense: &mut [u8]) {
            let (array, dense) = (array.as_chunks::<N>().0, dense.as_chunks_mut::<N>().0);
            let stride = view.line().stride;
            view.walk(
                #[inline(always)]
                |from, to, count| match &mut dense[to..to + count] {
                    piece if stride == 1 => piece.copy_from_slice(&array[from..from + count]),
                    piece => (0..count).for_each(|step| piece[step] = array[from + step * stride]),
                },
            );
        }
        [sized::<1>, sized::<2>, sized::<4>, sized::<8>][size.ilog2() as usize](self, array, dense);
    }

    /// Undoes [`gather`](Self::gather).
    pub fn scatter(&self, size: usize, dense: &[u8], array: &mut [u8]) {
        fn sized<const N: usize>(view: &View, dense: &[u8], array: &mut [u8]) {
            let (dense, array) = (dense.as_chunks::<N>().0, array.as_chunks_mut::<N>().0);
            let stride = view.line().stride;
            view.walk(
                #[inline(always)]
                |to, from, count| match &dense[from..from + count] {
                    piece if stride == 1 => array[to..to + count].copy_from_slice(piece),
                    piece => (0..count).for_each(|step| array[to + step * stride] = piece[step]),
                },
            );
        }
        [sized::<1>, sized::<2>, sized::<4>, sized::<8>][size.ilog2() as usize](self, dense, array);
    }

    /// Calls `visit` with each piece of each line: its place in the array, its place in the copy, its length.
    #[inline(always)]
    fn walk(&self, mut visit: impl FnMut(usize, usize, usize)) {
        let (Axis { length, stride }, outer) = (self.line(), &self.axes[..self.axes.len() - 1]);
        let lines = self.numbers() / length;
        let whole = if stride == 1 { 0 } else { length - length % PIECE };
        let (mut position, mut next, mut starts) = (vec![0; outer.len()], self.start, [0; LINES]);
        for first in (0..lines).step_by(LINES) {
            let starts = &mut starts[..LINES.min(lines - first)];
            for start in starts.iter_mut() {
                *start = next;
                for (place, axis) in position.iter_mut().zip(outer).rev() {
                    (*place, next) = (*place + 1, next + axis.stride);
                    if *place < axis.length {
                        break;
                    }
                    (*place, next) = (0, next - axis.length * axis.stride);
                }
            }
            for step in (0..whole).step_by(PIECE) {
                for (line, start) in starts.iter().enumerate() {
                    visit(start + step * stride, (first + line) * length + step, PIECE);
                }
            }
            for (line, start) in starts.iter().enumerate().filter(|_| whole < length) {
                visit(start + whole * stride, (first + line) * length + whole, length - whole);
            }
        }
    }
}

/// The box around number `place` that spans the given axes of the array, each up to its `length` in `wanted`.
pub(crate) fn around(place: usize, wanted: &[(Axis, usize)]) -> View {
    let mut view = View { start: place, axes: Vec::with_capacity(wanted.len()) };
    for &(axis, length) in wanted {
        let (position, length) = (place / axis.stride % axis.length, length.min(axis.length));
        view.start -=
            (position - position.saturating_sub(length / 2).min(axis.length - length)) * axis.stride;
        view.axes.push(Axis { length, stride: axis.stride });
    }
    view
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scalar;

    #[test]
    fn a_box_is_copied_in_the_order_of_its_axes() {
        let all = axes(&Layout::new(Element::Complex(Scalar::U16), &[21, 90]).unwrap());
        let array: Vec<u16> = (0..21 * 90 * 2).collect();
        let view = around(20 * 180 + 1, &[(all[2], 2), (all[1], 70), (all[0], 19)]);
        let mut dense = vec![0u16; view.numbers()];
        view.gather(2, bytemuck::cast_slice(&array), bytemuck::cast_slice_mut(&mut dense));
        let expected = (0..2 * 70 * 19).map(|at| (2 + at % 19) * 180 + at / 19 % 70 * 2 + at / (19 * 70));
        assert!(dense.iter().copied().eq(expected));

        let mut back = vec![0u16; array.len()];
        view.scatter(2, bytemuck::cast_slice(&dense), bytemuck::cast_slice_mut(&mut back));
        assert!(
            back.iter().zip(&array).all(|(&got, &was)| got == if dense.contains(&was) { was } else { 0 })
        );
    }
}
