//! Moves a group's numbers between their places in the chunk and their lanes.

use bytemuck::Pod;

use super::numbers::{Numbers, narrow, widen};
use super::planes::{Planes, Tile};
use super::tiling::Group;
use crate::Scalar;
use crate::simd::sixteen::{Target, transpose};
use crate::simd::{LANES, NarrowRegister};
use crate::simd::{Level, vectorized};

/// Columns that each lane moves in one turn, so that their lines of words stay in the first-level cache.
const STRIP: usize = 128;

/// One direction of the move. Offsets count bytes of the chunk, and slots count elements of the group.
trait Mover {
    /// Bytes of the chunk in one element.
    const SIZE: usize;
    /// Elements in one position.
    const TILES: usize;
    /// Whether numbers are their own words, and a position of them is a line of a block.
    const IS_SQUARE: bool;

    fn one(&mut self, offset: usize, slot: usize);

    /// Moves `COUNT` numbers that are neighbours in the chunk as well as in their position.
    fn neighbours<const COUNT: usize>(&mut self, offset: usize, slot: usize);

    /// Moves as many neighbours as there are tiles from each offset on, into positions `step` apart. Only for [`Self::IS_SQUARE`].
    fn block<R: NarrowRegister>(&mut self, offsets: &[usize; LANES], slot: usize, step: usize);
}

fn walk<M: Mover>(level: Level, mut mover: M, planes: &Planes, group: &Group) {
    let (tiles, stride, width) = (group.tiles(), planes.column.stride, group.width);
    let mut starts = [0; LANES];
    starts.iter_mut().zip(tiles).for_each(|(start, tile)| *start = planes.row_start(tile, 0));
    let is_regular = group.is_full && !planes.is_chained();
    let by_blocks = M::IS_SQUARE && !matches!(level, Level::Scalar);
    let are_neighbours = |count: usize| {
        (0..M::TILES).all(|lane| starts[lane] == starts[lane - lane % count] + lane % count * M::SIZE)
    };
    if is_regular && are_neighbours(M::TILES) {
        vectorized!(level, _ => by_neighbours::<M, LANES>(&mut mover, &starts, planes, group));
    } else if is_regular && are_neighbours(M::TILES / 2) {
        vectorized!(level, _ => by_neighbours::<M, 8>(&mut mover, &starts, planes, group));
    } else if is_regular && are_neighbours(M::TILES / 4) {
        vectorized!(level, _ => by_neighbours::<M, 4>(&mut mover, &starts, planes, group));
    } else if by_blocks && group.is_full && stride == M::SIZE && width >= M::TILES {
        vectorized!(level, <S, M: Mover>(mover: M, planes: &Planes, group: &Group, starts: [usize; LANES], tiles: &[Tile], width: usize) => for row in 0..group.height {
            starts.iter_mut().zip(tiles).for_each(|(start, tile)| *start = planes.row_start(tile, row));
            // The last block overlaps the one before it.
            for column in (0..width).step_by(M::TILES).map(|column| column.min(width - M::TILES)) {
                mover.block::<S::Narrow>(&starts.map(|start| start + column * M::SIZE), (row * width + column) * M::TILES, 1);
            }
        });
    } else if by_blocks && is_regular && planes.row.stride == M::SIZE && group.height >= M::TILES {
        vectorized!(level, <S, M: Mover>(mover: M, group: &Group, starts: [usize; LANES], stride: usize, width: usize) => for row in (0..group.height).step_by(M::TILES).map(|row| row.min(group.height - M::TILES)) {
            for column in 0..width {
                mover.block::<S::Narrow>(&starts.map(|start| start + row * M::SIZE + column * stride), (row * width + column) * M::TILES, width);
            }
        });
    } else if is_regular && width < 24 {
        for row in 0..group.height {
            for column in 0..width {
                let (offset, slot) =
                    (row * planes.row.stride + column * stride, (row * width + column) * M::TILES);
                (0..M::TILES).for_each(|lane| mover.one(starts[lane] + offset, slot + lane));
            }
        }
    } else {
        for row in 0..group.height {
            for first in (0..width).step_by(STRIP) {
                for (lane, tile) in
                    tiles.iter().enumerate().filter(|(_, tile)| row < tile.height && first < tile.width)
                {
                    let (offset, slot) = (
                        planes.row_start(tile, row) + first * stride,
                        (row * width + first) * M::TILES + lane,
                    );
                    for column in 0..(tile.width - first).min(STRIP) {
                        mover.one(offset + column * stride, slot + column * M::TILES);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn by_neighbours<M: Mover, const COUNT: usize>(
    mover: &mut M,
    starts: &[usize; LANES],
    planes: &Planes,
    group: &Group,
) {
    for row in 0..group.height {
        for column in 0..group.width {
            let (offset, slot) = (
                row * planes.row.stride + column * planes.column.stride,
                (row * group.width + column) * M::TILES,
            );
            for lane in (0..LANES / COUNT).map(|piece| piece * COUNT * M::TILES / LANES) {
                mover.neighbours::<COUNT>(starts[lane] + offset, slot + lane);
            }
        }
    }
}

/// The offsets of the lines of words in the block that starts at `slot`.
#[inline(always)]
fn word_lines<M: Mover>(slot: usize, step: usize) -> [usize; LANES] {
    std::array::from_fn(|line| slot * M::SIZE + line * step * 4 * LANES)
}

struct Gather<'a, N, W, const PARTS: usize, T> {
    chunk: T,
    words: &'a mut [[W; PARTS]],
    number: std::marker::PhantomData<N>,
}

struct Scatter<'a, N, W, const PARTS: usize, T> {
    chunk: T,
    words: &'a [[W; PARTS]],
    number: std::marker::PhantomData<N>,
}

/// A number as the chunk holds it.
trait Number<W>: Pod {
    fn to_word(self) -> W;
    fn from_word(word: W) -> Self;
}

macro_rules! numbers {
    ($($number:ty, $word:ty: $to_word:expr, $from_word:expr;)*) => {$(
        impl Number<$word> for $number {
            #[inline(always)]
            fn to_word(self) -> $word {
                $to_word(self)
            }

            #[inline(always)]
            fn from_word(word: $word) -> Self {
                $from_word(word)
            }
        }
    )*};
}

numbers! {
    u8, u32: u32::from, |word| word as u8;
    i8, u32: |number| number as u32, |word| word as i8;
    u16, u32: u32::from, |word| word as u16;
    i16, u32: |number| number as u32, |word| word as i16;
    u32, u32: |number| number, |word| word;
    u64, u64: |number| number, |word| word;
    u64, u32: narrow, widen;
}

impl<N: Number<W>, W: Pod, const PARTS: usize> Mover for Gather<'_, N, W, PARTS, &[u8]> {
    const SIZE: usize = PARTS * size_of::<N>();
    const TILES: usize = LANES / PARTS;
    const IS_SQUARE: bool = size_of::<N>() == 4 && size_of::<W>() == 4;

    #[inline(always)]
    fn one(&mut self, offset: usize, slot: usize) {
        let numbers: [N; PARTS] = bytemuck::pod_read_unaligned(&self.chunk[offset..offset + Self::SIZE]);
        self.words[slot] = numbers.map(N::to_word);
    }

    #[inline(always)]
    fn neighbours<const COUNT: usize>(&mut self, offset: usize, slot: usize) {
        let numbers: [N; COUNT] =
            bytemuck::pod_read_unaligned(&self.chunk[offset..offset + COUNT * size_of::<N>()]);
        let words = self.words[slot..slot + COUNT / PARTS].as_flattened_mut();
        words.iter_mut().zip(numbers).for_each(|(word, number)| *word = number.to_word());
    }

    #[inline(always)]
    fn block<R: NarrowRegister>(&mut self, offsets: &[usize; LANES], slot: usize, step: usize) {
        transpose::<R>(
            Self::SIZE,
            self.chunk,
            offsets,
            bytemuck::cast_slice_mut::<_, u8>(self.words),
            &word_lines::<Self>(slot, step),
        );
    }
}

impl<N: Number<W>, W: Pod, const PARTS: usize, T: Target> Mover for Scatter<'_, N, W, PARTS, T> {
    const SIZE: usize = PARTS * size_of::<N>();
    const TILES: usize = LANES / PARTS;
    const IS_SQUARE: bool = size_of::<N>() == 4 && size_of::<W>() == 4;

    #[inline(always)]
    fn one(&mut self, offset: usize, slot: usize) {
        self.chunk
            .bytes(offset, Self::SIZE)
            .copy_from_slice(bytemuck::bytes_of(&self.words[slot].map(N::from_word)));
    }

    #[inline(always)]
    fn neighbours<const COUNT: usize>(&mut self, offset: usize, slot: usize) {
        let words = self.words[slot..slot + COUNT / PARTS].as_flattened();
        let numbers: [N; COUNT] = std::array::from_fn(|lane| N::from_word(words[lane]));
        self.chunk.bytes(offset, size_of_val(&numbers)).copy_from_slice(bytemuck::bytes_of(&numbers));
    }

    #[inline(always)]
    fn block<R: NarrowRegister>(&mut self, offsets: &[usize; LANES], slot: usize, step: usize) {
        transpose::<R>(
            Self::SIZE,
            bytemuck::cast_slice(self.words),
            &word_lines::<Self>(slot, step),
            &mut self.chunk,
            offsets,
        );
    }
}

macro_rules! walk_as {
    ($mover:ident, $level:expr, $numbers:expr, $chunk:expr, $words:expr, $planes:expr, $group:expr) => {
        walk_as!(@ $mover, $level, $numbers, $chunk, $words, $planes, $group,
            (Scalar::U8, _) => u8, u32;
            (Scalar::I8, _) => i8, u32;
            (Scalar::U16 | Scalar::F16, _) => u16, u32;
            (Scalar::I16, _) => i16, u32;
            (Scalar::U32 | Scalar::I32 | Scalar::F32, _) => u32, u32;
            (_, false) => u64, u64;
            (_, true) => u64, u32;
        )
    };
    (@ $mover:ident, $level:expr, $numbers:expr, $chunk:expr, $words:expr, $planes:expr, $group:expr, $($case:pat => $number:ty, $word:ty;)*) => {{
        let chunk = $chunk;
        match ($numbers.elements.scalar, $numbers.narrowed) {
            $($case if $numbers.elements.parts == 1 => walk($level, $mover::<$number, $word, 1, _> { chunk, words: $words, number: Default::default() }, $planes, $group),
            $case => walk($level, $mover::<$number, $word, 2, _> { chunk, words: $words, number: Default::default() }, $planes, $group),)*
        }
    }};
}

/// Fills `words` with one vector for each position of `group`. Places that no tile reaches get zero.
pub(crate) fn gather(
    level: Level,
    numbers: &Numbers,
    planes: &Planes,
    group: &Group,
    chunk: &[u8],
    words: &mut [u8],
) {
    if !group.is_full {
        words.fill(0);
    }
    walk_as!(Gather, level, numbers, chunk, bytemuck::cast_slice_mut(words), planes, group);
}

/// The inverse of [`gather`]. Threads rely on it to ask `chunk` for no byte outside the group's tiles.
pub(crate) fn scatter(
    level: Level,
    numbers: &Numbers,
    planes: &Planes,
    group: &Group,
    words: &[u8],
    chunk: impl Target,
) {
    walk_as!(Scatter, level, numbers, chunk, bytemuck::cast_slice(words), planes, group);
}
