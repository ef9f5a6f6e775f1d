//! The size of the tiles: few borders, few idle lanes, and little memory.

use crate::codec::fitted::encode::tuning::fit::OWN_ROW_COLUMNS;
use crate::codec::fitted::encode::tuning::{Effort, switched::SHORTEST, tile_size::*};
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::planes::Planes;
use crate::codec::fitted::format::tiling::TILE_WIDTH;
use crate::simd::LANES;

/// The height and width for `count` of these planes.
pub(super) fn choose(
    planes: &Planes,
    count: usize,
    parts: usize,
    model: &Model,
    effort: Effort,
) -> [usize; 2] {
    let (rows, columns, side_by_side) = (
        planes.typical_height().max(planes.plane(0).height / TALLEST_SHARE),
        planes.column.length,
        LANES / parts,
    );

    let border = if model.precise { PRECISE_BORDER_BITS } else { BORDER_BITS };
    let [row_start, column_start] =
        [1, 0].map(|axis| if model.window.border[axis] > 0 { border } else { PLAIN_BORDER_BITS });
    let tile = if model.per_tile {
        COEFFICIENT_BITS * (model.window.terms.len() * model.window.classes().min(OWN_CLASSES)) as f32
    } else {
        TILE_BITS
    };
    let is_slow = model.word.size() == 8 && count * rows * columns >= SLOW_ELEMENTS;
    let idle_lanes = if is_slow { SLOW_IDLE_PRICE[effort] } else { IDLE_PRICE[effort] };

    // Tiles of unrelated rows, such as different baselines, should not share coefficients.
    let tallest =
        if model.per_tile && model.window.border[0] == 0 && columns >= OWN_ROW_COLUMNS { 1 } else { rows };

    let mut best = (f32::INFINITY, [1, 1]);
    // Classes for each position of an axis hold only if tiles have all of it.
    let [whole_rows, whole_columns] = [0, 1].map(|axis| {
        model.window.border[axis] + 1 == [rows, columns][axis] && model.window.border[axis] + 1 >= SHORTEST
    });
    let fewest_across =
        columns.div_ceil(TILE_WIDTH.min(MOST_POSITIONS[effort] / if whole_rows { rows } else { 1 }));
    let more = if count >= FEW_CUTS * side_by_side { FEW_CUTS } else { side_by_side };
    for across in (0..more).map(|extra| fewest_across + extra).chain([2 * fewest_across, 4 * fewest_across]) {
        let width = columns.div_ceil(across);
        let fewest_down = rows.div_ceil((MOST_POSITIONS[effort] / width).min(tallest));
        for down in
            (0..more).map(|extra| fewest_down + extra).chain([2, 4, 8].map(|times| times * fewest_down))
        {
            let height = rows.div_ceil(down);
            let tiles = count * columns.div_ceil(width) * rows.div_ceil(height);
            let (positions, lanes_used) =
                ((width * height) as f32, tiles.next_multiple_of(side_by_side) as f32);
            let waste = lanes_used * positions / (count.max(1) * rows * columns) as f32;
            let cost = row_start / width as f32
                + column_start / height as f32
                    * if model.window.border[0] > 0 { 1.0 } else { UNPREDICTED_TOP_SHARE }
                + tile / positions
                + idle_lanes * waste
                + if rows % height == 0 && columns % width == 0 { 0.0 } else { UNEQUAL_PRICE[effort] }
                + MEMORY_PRICE[effort] * positions;
            if cost < best.0 && (height == rows || !whole_rows) && (width == columns || !whole_columns) {
                best = (cost, [height, width]);
            }
            if waste < ENOUGH_WASTE && positions <= ENOUGH_POSITIONS {
                break;
            }
        }
    }
    best.1
}
