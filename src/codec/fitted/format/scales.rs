//! The bin, the grid and the context of each position of a group.
//!
//! Nothing here depends on the words, so a decoder finds all of a group's symbols in one tight loop, and then its words.

use super::model::Model;
use super::runs::{RunState, Runs};
use super::symbols::{CONTEXTS, FIRST_FILL_CONTEXT, FIRST_SCALE_CONTEXT, Fields};
use super::tiling::Group;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, Register, vectorized};

/// The shortest run.
const STRETCH: usize = 8;

/// How levels become bins and contexts.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    lowering: i64,
    highest_level: i64,
    last_context: i64,
}

impl Limits {
    pub fn with_symbols(model: &Model, scale_contexts: usize) -> Self {
        let last_context = FIRST_SCALE_CONTEXT + scale_contexts as i64 - 1;
        Self { lowering: 0, highest_level: 2 * model.bin_range()[1] + 1, last_context }
    }

    /// A direct group has narrower bins, and every context.
    pub fn direct(model: &Model, lowering: u64) -> Self {
        Self { lowering: lowering as i64, last_context: CONTEXTS as i64 - 1, ..Self::with_symbols(model, 1) }
    }
}

/// From the top: 4 spare bits, the grid and the bin in 12 bits each, and the context in 4.
#[derive(Clone, Copy)]
pub(crate) struct Scale<N: Register>(pub Vector<N>);

impl<N: Register> Scale<N> {
    #[inline(always)]
    fn new(level: Vector<N>, grid: Vector<N>, limits: Limits) -> Self {
        // A level is in half octaves: twice the bin that the scale of the residuals asks for.
        let level = (level - limits.lowering).min(Vector::splat(limits.highest_level));
        let bin = level.max(grid + grid) >> 1;
        // The context says how much wider the bins are than that.
        let context = (bin + bin - level + (FIRST_SCALE_CONTEXT + 1)).min(Vector::splat(limits.last_context));
        Self(grid << 16 | bin << 4 | context)
    }

    #[inline(always)]
    pub fn bin(self) -> Vector<N> {
        self.0 >> 4 & 0xfff
    }

    #[inline(always)]
    pub fn grid(self) -> Vector<N> {
        self.0 >> 16 & 0xfff
    }

    /// It is 0 in idle lanes.
    #[inline(always)]
    pub fn context(self) -> Vector<N> {
        self.0 & 15
    }

    /// The context where fills are scattered, given the masks of those beside it. They come in runs, along either axis.
    #[inline(always)]
    pub fn context_among_fills(self, left: Vector<N>, above: Vector<N>) -> Vector<N> {
        let (context, zero) = (self.context(), Vector::splat(0));
        let beside_fill = (above & 2) - left + (FIRST_FILL_CONTEXT - 1);
        ((left | above) & zero.less(context)).select(beside_fill, context)
    }

    /// The fields of its symbol in place of the context. The result is both a `Scale` and `Fields`.
    #[inline(always)]
    pub fn with(self, symbol: Fields<N>) -> Vector<N> {
        self.0 & !15 | symbol.0 & Fields::<N>::BITS
    }
}

/// The exponents of integers as float32, and 0 for 0.
#[inline(always)]
pub(crate) fn octaves<N: Register>(multiples: Vector<N>) -> Vector<N> {
    ((multiples.to_float().float_abs() >> 23) - 127).max(Vector::splat(0))
}

/// Writes a [`Scale`] for each position. `runs` holds a vector of levels and one of grids for each run.
///
/// `multiples` is empty, except for adjustments that are absolute errors.
pub(crate) fn lay_out(
    level: Level,
    group: &Group,
    state: &RunState,
    runs: &[u8],
    limits: Limits,
    multiples: &[u8],
    out: &mut [u8],
) {
    vectorized!(level, <S>(group: &Group, state: &RunState, runs: &[u8], limits: Limits, multiples: &[u8], out: &mut [u8]) => {
        lay_out_as::<S::Narrow>(group, state, runs, limits, multiples, out)
    });
}

#[inline(always)]
fn lay_out_as<N: Register>(
    group: &Group,
    state: &RunState,
    runs: &[u8],
    limits: Limits,
    multiples: &[u8],
    out: &mut [u8],
) {
    let size = Runs::new(state.run_size, group.width);
    // Within these, positions of a run are alike unless the profile differs.
    let [shortest, narrowest] = if multiples.is_empty() { group.smallest() } else { [0; 2] };
    let (out, mut run) = (out.as_chunks_mut::<{ 4 * LANES }>().0, 0);
    for row in 0..group.height {
        let (first, widths) = (row * group.width, group.row_widths::<N>(row));
        if row & (size.rows - 1) != 0 {
            if row < shortest {
                for position in first..first + group.width {
                    Vector::<N>::load(&out[position - group.width], 0).store(&mut out[position], 0);
                }
                continue;
            }
            run -= 1;
        }
        let is_active = Vector::splat(0).less(widths);
        let mut column = 0;
        while column < group.width {
            let (level, grid) = (Vector::<N>::load(runs, 2 * run), Vector::load(runs, 2 * run + 1));
            let plain = Scale::new(level, grid, limits).0 & is_active;
            let end = group.width.min(column + size.columns);
            while column < end {
                if column + STRETCH <= narrowest && state.profile[column..column + STRETCH] == [0; STRETCH] {
                    for scale in &mut out[first + column..][..STRETCH] {
                        plain.store(scale, 0);
                    }
                } else {
                    let stretch = column..end.min(column + STRETCH);
                    for ((column, &raised), out) in
                        stretch.clone().zip(&state.profile[stretch]).zip(&mut out[first + column..])
                    {
                        if raised == 0 && column < narrowest {
                            plain.store(out, 0);
                            continue;
                        }
                        let mut level = level + i64::from(raised);
                        if !multiples.is_empty() {
                            level = level - (octaves(Vector::load(multiples, first + column)) << 1);
                        }
                        (Scale::new(level, grid, limits).0 & Vector::splat(column as i64).less(widths))
                            .store(out, 0);
                    }
                }
                column += STRETCH;
            }
            run += 1;
        }
    }
}
