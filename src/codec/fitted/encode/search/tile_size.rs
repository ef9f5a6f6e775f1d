//! The size of the tiles: few borders, few idle lanes, and little memory.

use super::trial::Effort;
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::planes::Planes;
use crate::codec::fitted::format::tiling::{TILE_POSITIONS, TILE_WIDTH};
use crate::simd::sixteen::LANES;

/// The height and width for `count` of these planes.
pub(super) fn choose(
    planes: &Planes,
    count: usize,
    parts: usize,
    model: &Model,
    effort: Effort,
) -> [usize; 2] {
    let (rows, columns, side_by_side) =
        (planes.typical_height().max(planes.plane(0).height / 4), planes.column.length, LANES / parts);
    let thorough = effort == Effort::Thorough;
    // The prices are in bits for each position, so that they can be added up.
    let border = if model.precise { 12.0 } else { 5.0 };
    let [row_start, column_start] =
        [1, 0].map(|axis| if model.window.border[axis] > 0 { border } else { 0.5 });
    let tile = if model.per_tile {
        12.0 * (model.window.terms.len() * model.window.classes().min(4)) as f32
    } else {
        4.0
    };
    // Time has a price too. Idle lanes of 64-bit words waste the most, and tiles of unequal size take slower paths.
    let idle = if model.word.size() == 8 && count * rows * columns >= 16_384 { 0.6 } else { 0.15 };
    let (idle_lanes, unequal, memory) = if thorough { (0.01, 0.0, 0.0) } else { (idle, 0.02, 4e-6) };
    let most = if thorough { TILE_POSITIONS } else { TILE_POSITIONS / 2 };
    // Tiles of unrelated rows, such as different baselines, should not share coefficients.
    let tallest = if model.per_tile && model.window.border[0] == 0 && columns >= 256 { 1 } else { rows };

    let mut best = (f32::INFINITY, [1, 1]);
    let fewest_across = columns.div_ceil(TILE_WIDTH);
    let more = if count >= 4 * side_by_side { 4 } else { side_by_side };
    for across in (0..more).map(|extra| fewest_across + extra).chain([2 * fewest_across, 4 * fewest_across]) {
        let width = columns.div_ceil(across);
        let fewest_down = rows.div_ceil((most / width).min(tallest));
        for down in
            (0..more).map(|extra| fewest_down + extra).chain([2, 4, 8].map(|times| times * fewest_down))
        {
            let height = rows.div_ceil(down);
            let tiles = count * columns.div_ceil(width) * rows.div_ceil(height);
            let (positions, lanes_used) =
                ((width * height) as f32, tiles.next_multiple_of(side_by_side) as f32);
            let waste = lanes_used * positions / (count.max(1) * rows * columns) as f32;
            let cost = row_start / width as f32
                + column_start / height as f32 * if model.window.border[0] > 0 { 1.0 } else { 0.02 }
                + tile / positions
                + idle_lanes * waste
                + if rows % height == 0 && columns % width == 0 { 0.0 } else { unequal }
                + memory * positions;
            if cost < best.0 {
                best = (cost, [height, width]);
            }
            if waste < 1.01 && positions <= 2048.0 {
                break;
            }
        }
    }
    best.1
}
