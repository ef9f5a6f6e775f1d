//! The bins and the context of each position of a group, in the order of coding.
//!
//! Nothing here depends on the words, so a decoder finds all of a group's symbols in one tight loop, and then its words.

use super::model::Model;
use super::runs::{Runs, Scales};
use super::symbols::{FIRST_FILL_CONTEXT, FIRST_SCALE_CONTEXT};
use super::tiling::Group;
use crate::simd::sixteen::{Register, Vector};

pub(crate) struct Cursor<'a, N: Register> {
    group: &'a Group,
    profile: &'a [i32],
    runs: Runs,
    /// A vector of levels and one of grids for each run.
    run_scales: &'a [u8],
    /// For each column, the lanes that had a fill in the row above. Empty if the group has no fills.
    fills_above: &'a mut [u8],
    last_context: Vector<N>,
    highest_level: Vector<N>,
    is_full: bool,
    /// Whether contexts change only with the run and the profile.
    is_plain: bool,
    row: usize,
    column: usize,
    run: usize,
    level: Vector<N>,
    /// The profile's entry for which the next two were worked out.
    raised_by: i32,
    pub bin: Vector<N>,
    /// The grid and the bin, in 12 bits each.
    pub scales: Vector<N>,
    scale_context: Vector<N>,
    pub grid: Vector<N>,
    widths: Vector<N>,
    fills_left: Vector<N>,
    /// The lanes whose tile has the position that [`Self::context`] was last asked about.
    pub is_active: Vector<N>,
}

impl<'a, N: Register> Cursor<'a, N> {
    #[inline(always)]
    pub fn new(
        model: &Model,
        group: &'a Group,
        scales: &'a Scales,
        run_scales: &'a [u8],
        scale_contexts: usize,
        fills_above: &'a mut [u8],
    ) -> Self {
        fills_above.fill(0);
        let zero = Vector::splat(0);
        Self {
            group,
            profile: &scales.profile,
            runs: Runs::new(scales.run_size, group.width),
            run_scales,
            is_plain: fills_above.is_empty() && group.has_whole_rows(),
            fills_above,
            last_context: Vector::splat(FIRST_SCALE_CONTEXT + scale_contexts as i64 - 1),
            highest_level: Vector::splat(2 * model.bin_range()[1] + 1),
            is_full: group.is_full,
            row: 0,
            column: 0,
            run: 0,
            level: zero,
            raised_by: 0,
            bin: zero,
            scales: zero,
            scale_context: zero,
            grid: zero,
            widths: group.row_widths(0),
            fills_left: zero,
            is_active: Vector::splat(-1),
        }
    }

    /// The context of the next position. It also sets the bin and the grid.
    #[inline(always)]
    pub fn context(&mut self) -> Vector<N> {
        if self.runs.starts_at(self.row, self.column) {
            (self.level, self.grid) =
                (Vector::load(self.run_scales, self.run), Vector::load(self.run_scales, self.run + 1));
            (self.run, self.raised_by) = (self.run + 2, i32::MIN);
        }
        if self.profile[self.column] != self.raised_by {
            self.raised_by = self.profile[self.column];
            // A level is in half octaves: twice the bin that the scale of the residuals asks for.
            let level = (self.level + i64::from(self.raised_by)).min(self.highest_level);
            self.bin = level.max(self.grid + self.grid) >> 1;
            self.scales = self.grid << 12 | self.bin;
            // The context says how much wider the bins are than that.
            self.scale_context =
                (self.bin + self.bin - level + (FIRST_SCALE_CONTEXT + 1)).min(self.last_context);
        }
        let mut context = self.scale_context;
        if !self.fills_above.is_empty() {
            // Flagged samples come in runs, along either axis.
            let neighbours = self.fills_left & 1 | Vector::load(self.fills_above, self.column) & 2;
            context =
                neighbours.equal(Vector::splat(0)).select(context, neighbours + (FIRST_FILL_CONTEXT - 1));
        }
        if !self.is_full {
            self.is_active = Vector::splat(self.column as i64).less(self.widths);
            context = context & self.is_active;
        }
        context
    }

    /// Moves on over the positions that follow in this row with the same context and bins, and returns how many they are.
    #[inline(always)]
    pub fn skip_alike(&mut self) -> usize {
        if !self.is_plain {
            return 0;
        }
        let end = ((self.column | (self.runs.columns - 1)) + 1).min(self.profile.len());
        let count =
            self.profile[self.column + 1..end].iter().take_while(|&&entry| entry == self.raised_by).count();
        self.column += count;
        count
    }

    /// Moves past the current position.
    #[inline(always)]
    pub fn advance(&mut self, is_fill: Vector<N>) {
        if !self.fills_above.is_empty() {
            self.fills_left = is_fill;
            is_fill.store(self.fills_above, self.column);
        }
        self.column += 1;
        if self.column == self.profile.len() {
            (self.row, self.column, self.fills_left) = (self.row + 1, 0, Vector::splat(0));
            self.widths = self.group.row_widths(self.row);
        }
    }
}
