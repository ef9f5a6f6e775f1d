//! From the measures of a group to its profile, the size of its runs, and each run's mean size and grid.

use super::residuals::{ANY_GRID, OCTAVE, SIZE_BITS};
use super::tuning::{Effort, levels::*};
use crate::codec::fitted::format::runs::{LEVEL_LIMIT, LONGEST_RUN, Runs};
use crate::codec::fitted::format::tiling::Group;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, Register, vectorized};

const HALF_OCTAVE: i64 = OCTAVE / 2;

/// What one run holds in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Summary<N: Register> {
    /// Of the sizes less the profile, as a float.
    sum: Vector<N>,
    /// Of the values that are there, as a float.
    pub count: Vector<N>,
    pub grid: Vector<N>,
}

/// Bytes in a stored [`Summary`].
pub(crate) const SUMMARY_BYTES: usize = 3 * 4 * LANES;

impl<N: Register> Summary<N> {
    #[inline(always)]
    fn of(
        measures: &[u8],
        profile: &[i32],
        rows: std::ops::Range<usize>,
        columns: std::ops::Range<usize>,
    ) -> Self {
        let zero = Vector::splat(0);
        let (mut sum, mut count, mut grid) = (zero, zero, Vector::splat(ANY_GRID));
        for row in rows {
            let (mut row_sum, profile, first) =
                (zero, &profile[columns.clone()], row * profile.len() + columns.start);
            for (measure, &level) in
                measures[first * Vector::<N>::BYTES..].chunks_exact(Vector::<N>::BYTES).zip(profile)
            {
                let measure = Vector::<N>::load(measure, 0);
                let size = measure & ((1 << SIZE_BITS) - 1);
                let is_there = zero.less(size);
                // In half the unit, so that the widest row cannot overflow.
                row_sum = row_sum + (is_there & ((size >> 1) - i64::from(level) * (HALF_OCTAVE / 2)));
                (count, grid) = (count - is_there, grid.min(measure >> SIZE_BITS));
            }
            sum = sum.float_add(row_sum.to_float().float_mul(Vector::splat_float(2.0)));
        }
        Self { sum, count: count.to_float(), grid }
    }

    #[inline(always)]
    pub fn load(summaries: &[u8], index: usize) -> Self {
        let field = 3 * index;
        Self {
            sum: Vector::load(summaries, field),
            count: Vector::load(summaries, field + 1),
            grid: Vector::load(summaries, field + 2),
        }
    }

    #[inline(always)]
    fn store(self, summaries: &mut [u8], index: usize) {
        self.sum.store(summaries, 3 * index);
        self.count.store(summaries, 3 * index + 1);
        self.grid.store(summaries, 3 * index + 2);
    }

    /// The mean size, as a float; 0 in an empty lane.
    #[inline(always)]
    pub fn mean(self) -> Vector<N> {
        self.sum.float_div(self.count.max(Vector::splat_float(1.0)))
    }

    /// The two as one run, and about how many bits that loses in each lane.
    #[inline(always)]
    fn merged(self, other: Self) -> (Self, Vector<N>) {
        let both = Self {
            sum: self.sum.float_add(other.sum),
            count: self.count.float_add(other.count),
            grid: self.grid.min(other.grid),
        };
        let octaves = self
            .mean()
            .float_sub(other.mean())
            .float_abs()
            .float_mul(Vector::splat_float(0.5 / OCTAVE as f64));
        let per_value = octaves.float_mul(octaves).min(octaves).float_mul(Vector::splat_float(MISMATCH_BITS));
        let coarser = (self.grid - both.grid + other.grid - both.grid).to_float();
        (both, per_value.float_add(coarser).float_mul(self.count.min(other.count)))
    }
}

/// Writes the summary of each run, in the order of coding.
pub(crate) fn summarise(
    level: Level,
    group: &Group,
    measures: &[u8],
    profile: &[i32],
    run_size: usize,
    summaries: &mut [u8],
) {
    let runs = Runs::new(run_size, group.width);
    vectorized!(level, <S>(group: &Group, measures: &[u8], profile: &[i32], runs: Runs, summaries: &mut [u8]) => {
        for (index, (row, column)) in runs.corners(group).enumerate() {
            let (rows, columns) = (row..group.height.min(row + runs.rows), column..group.width.min(column + runs.columns));
            Summary::<S::Narrow>::of(measures, profile, rows, columns).store(summaries, index);
        }
    });
}

/// Finds the run size that costs least, by merging the shortest runs in pairs again and again.
pub(crate) fn best_run_size(
    level: Level,
    group: &Group,
    measures: &[u8],
    profile: &[i32],
    steps_per_run: usize,
    effort: Effort,
    summaries: &mut [u8],
) -> usize {
    summarise(level, group, measures, profile, 0, summaries);
    let run_cost = RUN_BITS[group.parts - 1] + GRID_BITS * (steps_per_run - 1) as f32;
    let run_cost = run_cost + RUN_PRICE[effort];
    let (mut rows, mut columns) =
        (group.height.div_ceil(Runs::new(0, group.width).rows), group.width.div_ceil(8));
    let (mut cost, mut best) = (0.0, (0.0, 0));
    for size in 1..=LONGEST_RUN {
        if rows * columns == 1 {
            break;
        }
        let (lines, length) = if columns > 1 { (rows, columns) } else { (1, rows) };
        let losses: [f32; LANES] = vectorized!(level, <S>(lines: usize, length: usize, summaries: &mut [u8] = &mut *summaries) -> [f32; LANES] => {
            let mut losses = Vector::<S::Narrow>::splat(0);
            for line in 0..lines {
                for index in 0..length.div_ceil(2) {
                    let mut run = Summary::<S::Narrow>::load(summaries, line * length + 2 * index);
                    if 2 * index + 1 < length {
                        let loss;
                        (run, loss) = run.merged(Summary::load(summaries, line * length + 2 * index + 1));
                        losses = losses.float_add(loss);
                    }
                    run.store(summaries, line * length.div_ceil(2) + index);
                }
            }
            losses.to_array()
        });
        cost += losses.iter().sum::<f32>() - run_cost * (lines * (length / 2) * group.tiles().len()) as f32;
        (rows, columns) = if columns > 1 { (rows, columns.div_ceil(2)) } else { (rows.div_ceil(2), 1) };
        if cost < best.0 {
            best = (cost, size);
        }
    }
    best.1
}

/// Updates the profile where a column's sizes stand out enough to pay for it, and lists the changes.
pub(crate) fn fit_profile(
    level: Level,
    group: &Group,
    measures: &[u8],
    profile: &mut [i32],
    effort: Effort,
    totals: &mut [u8],
) -> Vec<(usize, i32)> {
    /// A column's total holds a count from this bit up, and below it a sum in sixteenths of an octave.
    const COUNT_SHIFT: i64 = 20;
    let stride = group.height.div_ceil(PROFILE_ROWS[effort]);

    let width = if effort == Effort::Thorough || group.height >= LEAST_PROFILE_ROWS {
        group.width
    } else {
        group.width.min(FLAT_PROFILE_COLUMNS)
    };
    let (mut columns, totals) = (Vec::<(f32, f32)>::with_capacity(width), &mut totals[..width * LANES * 4]);
    totals.fill(0);
    vectorized!(level, <S>(
        group: &Group, measures: &[u8], profile: &[i32] = &*profile, width: usize, stride: usize, totals: &mut [u8], columns: &mut Vec<(f32, f32)> = &mut columns,
    ) => {
        for row in (0..group.height).rev().step_by(stride) {
            let mean = Summary::<S::Narrow>::of(measures, profile, row..row + 1, 0..width).mean().to_integer();
            for (column, &level) in profile[..width].iter().enumerate() {
                let size = Vector::<S::Narrow>::load(measures, row * group.width + column) & ((1 << SIZE_BITS) - 1);
                let limit = OCTAVE * if column < BORDER_COLUMNS { BORDER_OCTAVES } else { OUTLIER_OCTAVES };
                let excess = (size - mean - i64::from(level) * HALF_OCTAVE).max(Vector::splat(-limit)).min(Vector::splat(limit));
                let entry = ((excess + (1 << (COUNT_SHIFT + 4)) + 8) >> 4) & Vector::splat(0).less(size);
                (Vector::load(totals, column) + entry).store(totals, column);
            }
        }
        for lanes in bytemuck::cast_slice::<_, [i32; LANES]>(totals) {
            let total: i32 = lanes.iter().sum();
            let count = (total + (1 << (COUNT_SHIFT - 1))) >> COUNT_SHIFT;
            columns.push(((total - (count << COUNT_SHIFT)) as f32 / (8 * count.max(1)) as f32, count as f32));
        }
    });
    let mut some: Vec<f32> =
        columns.iter().step_by(width.div_ceil(TYPICAL_COLUMNS)).map(|column| column.0).collect();
    let middle = (some.len() - 1) / 2;
    let typical = *some.select_nth_unstable_by(middle, f32::total_cmp).1;

    let mut changes = Vec::new();
    for (column, (half_octaves, count)) in columns.into_iter().enumerate() {
        let excess = half_octaves - typical;
        if excess.abs() > LEAST_EXCESS && count * profile_saving(excess) > CHANGE_BITS[group.parts - 1] {
            let new = (profile[column] + (excess + 0.5f32.copysign(excess)) as i32)
                .clamp(-LEVEL_LIMIT / 4, LEVEL_LIMIT / 4);
            changes.push((column, new - profile[column]));
            profile[column] = new;
        }
    }
    changes
}
