//! Sky models and images that were rounded to a grid.
//!
//! Rounding leaves noise of its own and runs of equal values, which mislead every small sample: about the axes,
//! about chains, and about zero being a fill. So a few plain headers join the usual one, and packing decides.

use super::axes::AxisScore;
use super::recover::Grid;
use super::trial::{self, Trial};
use super::{Chunk, header_with};
use crate::codec::fitted::encode::segment::estimate;
use crate::codec::fitted::encode::tuning::{Effort, rounded::*, search::WINDOW_SIDE};
use crate::codec::fitted::format::header::Header;
use crate::codec::fitted::format::numbers::Numbers;
use crate::codec::fitted::format::planes::Planes;

/// Whether the values follow a smooth curve, or neighbours predict all but their last step.
pub(super) fn is_signal(chunk: &Chunk, grid: Grid, scores: &[AxisScore]) -> bool {
    let gain = scores.iter().map(|score| -score.gain).fold(0.0, f64::max);
    let is_complex = Numbers::plain(chunk.job.layout, true).elements.parts == 2;
    let is_smooth = scores.iter().any(|score| score.extrapolates && -score.gain > CLEAR_GAIN);
    let is_exact =
        (is_complex || grid.depth < COARSE) && gain > LEAST_GAIN && grid.depth - gain < NOISELESS_BITS;
    // Grids that differ within a chunk follow its noise.
    !chunk.gridded && grid.depth < DEEPEST && (is_smooth || is_exact)
}

/// The smallest of `usual`, a window on each pair of the longest axes, and one on any chains of the `trials`.
pub(super) fn best(chunk: &Chunk, trials: &[Trial], usual: Header) -> Header {
    let effort = Effort::of(chunk.job.preset);
    let mut numbers = chunk.numbers;
    numbers.fill = numbers.fill.filter(|&fill| fill != 0);
    numbers.elements.parts = Numbers::plain(chunk.job.layout, true).elements.parts;
    let is_same = numbers.elements.parts == chunk.numbers.elements.parts;
    let chunk = &Chunk { numbers, axes: numbers.axes(chunk.job.layout), ..*chunk };

    let mut axes: Vec<_> = (0..chunk.axes.len()).collect();
    axes.sort_by_key(|&axis| std::cmp::Reverse(chunk.axes[axis].length));
    let length = |place: usize| axes.get(place).map(|&axis| chunk.axes[axis].length);
    // Time may be as short as polarisation.
    axes.truncate(LONGEST_AXES + usize::from(length(LONGEST_AXES) == length(LONGEST_AXES - 1)));
    let pairs = (1..axes.len()).flat_map(|row| (0..row).map(move |column| (column, row)));
    let mut planes: Vec<_> =
        pairs.map(|(column, row)| Planes::new(&chunk.axes, axes[column], axes[row], None)).collect();
    if let [only] = axes[..] {
        planes.push(Planes::new(&chunk.axes, only, only, None));
    }
    let chained = trials.iter().find(|trial| is_same && trial.planes.is_chained());
    planes.extend(chained.map(|trial| trial.planes.clone()));

    let sized = |header: Header| (estimate(chunk.job, &header), header);
    let windowed = |planes: Planes, side| {
        let model = trial::with_window(chunk, &planes, planes.choice[0] != planes.choice[1], effort, side);
        sized(header_with(chunk, planes, model, effort))
    };
    let smaller = |a: (usize, Header), b: (usize, Header)| if b.0 < a.0 { b } else { a };
    let Some(mut best) = planes.into_iter().map(|planes| windowed(planes, WINDOW_SIDE)).reduce(smaller)
    else {
        return usual;
    };
    let planes = &best.1.tiling.planes;
    let [column, row] = [planes.choice[0], planes.choice[1]];
    if column != row && !planes.is_chained() {
        best = smaller(best, windowed(Planes::new(&chunk.axes, row, column, None), WINDOW_SIDE));
    }
    for &side in SIDES[effort] {
        let other = windowed(best.1.tiling.planes.clone(), side);
        best = smaller(best, other);
    }
    smaller(sized(usual), best).1
}
