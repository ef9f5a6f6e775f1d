//! Planes cut into tiles, and tiles set side by side in groups: one tile for each lane, or pair of lanes.

use std::ops::Range;

use super::planes::{Planes, Tile};
use crate::Result;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Register};
use crate::stage::bits::{BitReader, BitWriter};

/// The most positions in a tile. It bounds a decoder's scratch memory.
pub(crate) const TILE_POSITIONS: usize = 16384;
pub(crate) const TILE_WIDTH: usize = 4096;

/// Tiles that are coded together, one position of all of them in each step.
#[derive(Clone)]
pub(crate) struct Group {
    tiles: [Tile; LANES],
    count: usize,
    /// Lanes for each tile: 2 if the numbers are paired, else 1.
    pub parts: usize,
    pub width: usize,
    pub height: usize,
    widths: [u32; LANES],
    heights: [u32; LANES],
    /// Whether every lane has a tile of the group's own size.
    pub is_full: bool,
}

impl Group {
    pub fn new(tiles: impl Iterator<Item = Tile>, parts: usize, width: usize) -> Self {
        let (widths, heights) = ([0; LANES], [0; LANES]);
        let mut group = Self {
            tiles: [Tile::default(); LANES],
            count: 0,
            parts,
            width,
            height: 0,
            widths,
            heights,
            is_full: false,
        };
        for tile in tiles {
            for lane in [group.count * parts, group.count * parts + parts - 1] {
                (group.widths[lane], group.heights[lane]) = (tile.width as u32, tile.height as u32);
            }
            group.height = group.height.max(tile.height);
            group.tiles[group.count] = tile;
            group.count += 1;
        }
        group.is_full =
            group.widths == [width as u32; LANES] && group.heights == [group.height as u32; LANES];
        group
    }

    /// The same, with the lanes whose bit is set made idle.
    pub fn without(&self, lanes: u16) -> Self {
        let widths = std::array::from_fn(|lane| if lanes >> lane & 1 == 1 { 0 } else { self.widths[lane] });
        Self { widths, is_full: self.is_full && lanes == 0, ..self.clone() }
    }

    /// The least height and width of the lanes that are not idle throughout.
    pub fn smallest(&self) -> [usize; 2] {
        let least =
            |sizes: &[u32; LANES]| sizes.iter().fold(u32::MAX, |least, size| least.min(size.wrapping_sub(1)));
        [&self.heights, &self.widths].map(|sizes| least(sizes).wrapping_add(1) as usize)
    }

    pub fn tiles(&self) -> &[Tile] {
        &self.tiles[..self.count]
    }

    pub fn positions(&self) -> usize {
        self.width * self.height
    }

    /// How many columns each lane has in this row.
    #[inline(always)]
    pub fn row_widths<N: Register>(&self, row: usize) -> Vector<N> {
        Vector::splat(row as i64).less(Vector::from_array(&self.heights)) & Vector::from_array(&self.widths)
    }
}

#[derive(Clone)]
pub(crate) struct Tiling {
    pub planes: Planes,
    /// The planes that are not repeats, if any are.
    coded: Option<Vec<u32>>,
    parts: usize,
    pub width: usize,
    pub height: usize,
    /// Stretches of row bands with equally many planes: their first tile, first band and number of planes.
    stretches: Vec<[usize; 3]>,
    tiles: usize,
    pub groups_per_segment: usize,
}

impl Tiling {
    pub fn new(
        planes: Planes,
        coded: Option<Vec<u32>>,
        parts: usize,
        [height, width]: [usize; 2],
        groups_per_segment: usize,
    ) -> Self {
        let mut tiling =
            Self { planes, coded, parts, width, height, stretches: Vec::new(), tiles: 0, groups_per_segment };
        let mut count = tiling.coded.as_ref().map_or(tiling.planes.count(), Vec::len);
        let mut band = 0;
        while count > 0 {
            let bands = tiling.coded_plane(count - 1).height.div_ceil(height);
            if bands > band {
                tiling.stretches.push([tiling.tiles, band, count]);
                tiling.tiles += (bands - band) * tiling.column_bands() * count;
                band = bands;
            }
            count = if tiling.planes.is_chained() { count - 1 } else { 0 };
        }
        tiling
    }

    fn coded_plane(&self, index: usize) -> Tile {
        self.planes.plane(self.coded.as_ref().map_or(index, |coded| coded[index] as usize))
    }

    fn column_bands(&self) -> usize {
        self.planes.column.length.div_ceil(self.width)
    }

    fn groups(&self) -> usize {
        self.tiles.div_ceil(LANES / self.parts)
    }

    pub fn segments(&self) -> usize {
        self.groups().div_ceil(self.groups_per_segment)
    }

    /// The numbers of the groups in a segment.
    pub fn segment(&self, index: usize) -> Range<usize> {
        index * self.groups_per_segment..self.groups().min((index + 1) * self.groups_per_segment)
    }

    /// Tiles go by row band, then column band, then plane.
    pub fn group(&self, index: usize) -> Group {
        let first = index * (LANES / self.parts);
        let (mut plane, mut planes, mut corner) = (0, 0, [0; 2]);
        let tiles = (first..self.tiles.min(first + LANES / self.parts)).map(|tile| {
            plane += 1;
            if plane >= planes {
                let [start, band, count] =
                    self.stretches[self.stretches.partition_point(|stretch| stretch[0] <= tile) - 1];
                let (cell, columns) = ((tile - start) / count, self.column_bands());
                (plane, planes) = ((tile - start) % count, count);
                corner = [(band + cell / columns) * self.height, cell % columns * self.width];
            }
            self.planes.cut(self.coded_plane(plane), corner, [self.height, self.width])
        });
        Group::new(tiles, self.parts, self.width)
    }

    pub fn write(&self, out: &mut BitWriter) {
        [self.width, self.height, self.groups_per_segment].iter().for_each(|&size| out.unsigned(size - 1));
    }

    pub fn read(
        input: &mut BitReader,
        planes: Planes,
        coded: Option<Vec<u32>>,
        parts: usize,
    ) -> Result<Self> {
        let width = 1 + input.unsigned(planes.column.length.min(TILE_WIDTH) - 1)?;
        let height = 1 + input.unsigned(planes.row.length.min(TILE_POSITIONS / width) - 1)?;
        Ok(Self::new(planes, coded, parts, [height, width], 1 + input.unsigned(1 << 24)?))
    }
}
