//! A chunk seen as planes of rows and columns, along any two of its axes.

use crate::Result;
use crate::stage::bits::{BitReader, BitWriter, OUT_OF_RANGE};

/// Lists of rows or planes need slices of at least this many elements, so that they stay smaller than the chunk.
pub(crate) const LISTED_ELEMENTS: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Axis {
    pub length: usize,
    /// In bytes.
    pub stride: usize,
}

/// The axes of a C-order array of elements of `size` bytes.
pub(crate) fn axes(shape: &[usize], size: usize) -> Vec<Axis> {
    let stride = |axis: usize| size * shape[axis + 1..].iter().product::<usize>();
    (0..shape.len()).map(|axis| Axis { length: shape[axis], stride: stride(axis) }).collect()
}

/// The offset of the element with this C-order index over `axes`.
pub(crate) fn offset_of(axes: &[Axis], mut index: usize) -> usize {
    let Some((outer, inner)) = axes.split_first() else { return 0 };
    let mut offset = 0;
    for axis in inner.iter().rev() {
        offset += index % axis.length * axis.stride;
        index /= axis.length;
    }
    offset + index * outer.stride
}

/// A rectangle of one plane, or all of it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tile {
    /// The offset that its first column would have in row 0 of the row axis.
    pub base: usize,
    /// Its first row, counted along the chains.
    pub first_row: usize,
    pub height: usize,
    pub width: usize,
}

/// The rows sorted into sequences that predict each other, such as one baseline's times in a UVH5 file.
#[derive(Clone)]
pub(crate) struct Chains {
    /// For each row, how far back the one before it in its chain is; 0 starts a chain.
    links: Vec<u32>,
    /// The chains end to end, longest first.
    rows: Vec<u32>,
    starts: Vec<u32>,
}

impl Chains {
    /// Nothing if a link points before the first row, or two point at the same one.
    pub fn new(links: Vec<u32>) -> Option<Self> {
        let mut next = vec![0u32; links.len()];
        for (row, &link) in links.iter().enumerate().filter(|(_, link)| **link != 0) {
            let slot = next.get_mut(row.checked_sub(link as usize)?).filter(|slot| **slot == 0)?;
            *slot = row as u32;
        }
        let chain = |head: u32| {
            std::iter::successors(Some(head), |&row| Some(next[row as usize]).filter(|&row| row != 0))
        };
        let mut heads: Vec<u32> = (0..links.len() as u32).filter(|&row| links[row as usize] == 0).collect();
        heads.sort_by_cached_key(|&head| std::cmp::Reverse(chain(head).count() as u32));
        let (mut rows, mut starts) = (Vec::with_capacity(links.len()), vec![0]);
        for head in heads {
            rows.extend(chain(head));
            starts.push(rows.len() as u32);
        }
        Some(Self { links, rows, starts })
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    fn write(&self, out: &mut BitWriter) {
        for run in self.links.chunk_by(|a, b| a == b) {
            out.unsigned(run[0] as usize);
            out.unsigned(run.len() - 1);
        }
    }

    fn read(input: &mut BitReader, rows: usize) -> Result<Self> {
        let mut links = Vec::with_capacity(rows);
        while links.len() < rows {
            let link = input.unsigned(rows)? as u32;
            links.resize(links.len() + 1 + input.unsigned(rows - links.len() - 1)?, link);
        }
        Self::new(links).ok_or(OUT_OF_RANGE)
    }
}

#[derive(Clone)]
pub(crate) struct Planes {
    /// The places of the column and row axes. They are equal if planes have a single row.
    pub choice: [usize; 2],
    pub column: Axis,
    pub row: Axis,
    others: Vec<Axis>,
    chains: Option<Chains>,
    per_chain: usize,
}

impl Planes {
    pub fn new(axes: &[Axis], column: usize, row: usize, chains: Option<Chains>) -> Self {
        let others: Vec<_> =
            (0..axes.len()).filter(|axis| ![column, row].contains(axis)).map(|axis| axes[axis]).collect();
        Self {
            choice: [column, row],
            column: axes[column],
            row: if row == column { Axis { length: 1, stride: 0 } } else { axes[row] },
            per_chain: others.iter().map(|axis| axis.length).product(),
            others,
            chains,
        }
    }

    pub fn count(&self) -> usize {
        self.per_chain * self.chain_count()
    }

    pub fn is_chained(&self) -> bool {
        self.chains.is_some()
    }

    /// The whole of a plane. No plane is taller than the one before it.
    pub fn plane(&self, index: usize) -> Tile {
        let (index, rows) = match &self.chains {
            None => (index, 0..self.row.length as u32),
            Some(Chains { starts, .. }) => {
                let chain = index / self.per_chain;
                (index % self.per_chain, starts[chain]..starts[chain + 1])
            }
        };
        Tile {
            base: offset_of(&self.others, index),
            first_row: rows.start as usize,
            height: rows.len(),
            width: self.column.length,
        }
    }

    /// The plane in this chain whose index along each of the other axes is `index(place of the axis, its length)`.
    pub fn plane_at(&self, chain: usize, index: impl Fn(usize, usize) -> usize) -> Tile {
        let places = (0..).filter(|place| !self.choice.contains(place));
        self.plane(
            self.others
                .iter()
                .zip(places)
                .fold(chain, |plane, (axis, place)| plane * axis.length + index(place, axis.length)),
        )
    }

    pub fn chain_count(&self) -> usize {
        self.chains.as_ref().map_or(1, Chains::count)
    }

    /// The height of the plane in the middle of the list.
    pub fn typical_height(&self) -> usize {
        self.plane(self.count() / 2).height
    }

    /// The offset of the first element in a row of `tile`.
    #[inline]
    pub fn row_start(&self, tile: &Tile, row: usize) -> usize {
        let row = tile.first_row + row;
        tile.base + self.row.stride * self.chains.as_ref().map_or(row, |chains| chains.rows[row] as usize)
    }

    /// The starts of the matching lines of two equally large tiles, and the axis along them: the one that is closer in memory.
    pub fn lines(&self, a: Tile, b: Tile) -> (impl Iterator<Item = (usize, usize)>, Axis) {
        let down = !self.is_chained() && a.height >= 8 && self.row.stride < self.column.stride;
        let start = move |tile: Tile, line: usize| {
            if down {
                self.row_start(&tile, 0) + line * self.column.stride
            } else {
                self.row_start(&tile, line)
            }
        };
        let (count, along) = if down {
            (a.width, Axis { length: a.height, ..self.row })
        } else {
            (a.height, Axis { length: a.width, ..self.column })
        };
        ((0..count).map(move |line| (start(a, line), start(b, line))), along)
    }

    /// The part of `plane` from this row and column on, up to this size.
    pub fn cut(&self, plane: Tile, [row, column]: [usize; 2], [height, width]: [usize; 2]) -> Tile {
        Tile {
            base: plane.base + column * self.column.stride,
            first_row: plane.first_row + row,
            height: height.min(plane.height - row),
            width: width.min(plane.width - column),
        }
    }

    pub fn write(&self, out: &mut BitWriter) {
        self.choice.iter().for_each(|&axis| out.unsigned(axis));
        out.flag(self.is_chained());
        self.chains.iter().for_each(|chains| chains.write(out));
    }

    pub fn read(input: &mut BitReader, axes: &[Axis]) -> Result<Self> {
        let (column, row) = (input.unsigned(axes.len() - 1)?, input.unsigned(axes.len() - 1)?);
        let mut planes = Self::new(axes, column, row, None);
        if input.flag()? {
            if planes.per_chain * planes.column.length < LISTED_ELEMENTS {
                return Err(OUT_OF_RANGE);
            }
            planes.chains = Some(Chains::read(input, planes.row.length)?);
        }
        Ok(planes)
    }
}
