//! Runs: stretches of a tile that share a level and a grid.

use super::model::Model;
use super::tiling::Group;
use crate::Result;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Register};
use crate::stage::bits::{BitReader, BitWriter};

pub(crate) const LONGEST_RUN: usize = 11;
/// Levels, and the changes that a profile makes to them, stay within this of zero.
pub(crate) const LEVEL_LIMIT: i32 = 8191;

/// The size of a group's runs.
#[derive(Clone, Copy)]
pub(crate) struct Runs {
    pub columns: usize,
    pub rows: usize,
}

impl Runs {
    /// Runs of about `8 << size` positions: parts of a row, or several whole rows. Both sides are powers of two.
    pub fn new(size: usize, width: usize) -> Self {
        Self { columns: 8 << size, rows: ((8 << size) / width.next_power_of_two()).max(1) }
    }

    /// The most runs that a tile of this size can have.
    pub fn most(height: usize, width: usize) -> usize {
        width.div_ceil(8) * height.div_ceil(Self::new(0, width).rows)
    }

    /// The first row and column of each run, in order.
    pub fn corners(self, group: &Group) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (height, width) = (group.height, group.width);
        std::iter::successors(Some((0, 0)), move |&(row, column)| match column + self.columns {
            next if next < width => Some((row, next)),
            _ => Some((row + self.rows, 0)).filter(|corner| corner.0 < height),
        })
    }
}

/// What encoder and decoder both remember about runs, from one group of a segment to the next.
pub(crate) struct RunState {
    pub levels: [i32; LANES],
    pub grids: [i32; LANES],
    pub run_size: usize,
    /// Added to every lane's level in each column: borders and interference show in all tiles alike.
    pub profile: Vec<i32>,
}

impl RunState {
    pub fn new(level: i32, grid: i32, width: usize) -> Self {
        Self { levels: [level; LANES], grids: [grid; LANES], run_size: 0, profile: vec![0; width] }
    }

    pub fn write_start(out: &mut BitWriter, model: &Model, [level, grid]: [i32; 2]) {
        out.signed(level);
        if model.gridded {
            out.unsigned(grid as usize);
        }
    }

    pub fn read_start(input: &mut BitReader, model: &Model, width: usize) -> Result<Self> {
        let level = input.change(0, -LEVEL_LIMIT..=LEVEL_LIMIT)?;
        let grid = if model.gridded {
            input.unsigned(model.bin_range()[1] as usize)? as i32
        } else {
            model.bin_range()[0] as i32
        };
        Ok(Self::new(level, grid, width))
    }

    /// Writes a group's run size and its changes to the profile, by ascending column.
    pub fn write_changes(&mut self, out: &mut BitWriter, run_size: usize, changes: &[(usize, i32)]) {
        out.signed(run_size as i32 - self.run_size as i32);
        self.run_size = run_size;
        out.unsigned(changes.len());
        changes.iter().fold(0, |next, &(column, change)| {
            out.unsigned(column - next);
            out.signed(change);
            column + 1
        });
    }

    pub fn read_changes(&mut self, input: &mut BitReader) -> Result<()> {
        self.run_size = input.change(self.run_size as i32, 0..=LONGEST_RUN as i32)? as usize;
        let (count, mut next) = (input.unsigned(self.profile.len())?, 0);
        for left in (1..=count).rev() {
            next += input.unsigned(self.profile.len() - next - left)?;
            self.profile[next] = input.change(self.profile[next], -LEVEL_LIMIT..=LEVEL_LIMIT)?;
            next += 1;
        }
        Ok(())
    }
}

/// The lanes that store the level and grid of the run at this corner: the real part speaks for a pair.
#[inline(always)]
pub(crate) fn leading_lanes<N: Register>(group: &Group, (row, column): (usize, usize)) -> Vector<N> {
    const EVEN: [i32; LANES] = [-1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0];
    let is_active = Vector::splat(column as i64).less(group.row_widths(row));
    if group.parts == 2 { is_active & Vector::from_array(&EVEN) } else { is_active }
}
