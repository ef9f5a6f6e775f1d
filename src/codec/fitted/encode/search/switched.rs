//! Weights for each position along a short axis, for signals that are switched on a schedule, as noise sources are.
//!
//! Each position has its own class, and takes a few terms from any earlier one, in its own line or the line before.

use super::axes::{AxisScore, anchor};
use super::patches::Patches;
use super::{Chunk, rough_log2};
use crate::codec::fitted::encode::factor::{Factor, Products};
use crate::codec::fitted::encode::tuning::{Effort, switched::*};
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::planes::Planes;
use crate::codec::fitted::format::window::{Coefficient, REACH, Term, Weights, Window};

/// The planes in which a switched axis is whole, and its place in them: 0 for the rows, or 1 for the columns.
pub(super) fn orientations(chunk: &Chunk, scores: &[AxisScore]) -> Vec<(Planes, AxisScore, usize)> {
    let usable = || scores.iter().filter(|score| !score.repeats);
    let is_short = |score: &&AxisScore| {
        let length = chunk.axes[score.axis].length;
        (SHORTEST..=REACH + 1).contains(&length) && chunk.values / length >= LEAST_LINES
    };
    let orient = |&along: &AxisScore| {
        let mut others = usable()
            .filter(|other| other.axis != along.axis && chunk.axes[other.axis].length >= LEAST_ACROSS);
        let across = *others.next()?;
        // A run shares its level and grid, so it should lie along the axis on which the scale is steadier.
        let (column, row, place) =
            if across.roughness < STEADY { (across, along, 0) } else { (along, across, 1) };
        Some((Planes::new(&chunk.axes, column.axis, row.axis, None), column, place))
    };
    usable().filter(is_short).filter(|score| is_switched(chunk, score.axis)).filter_map(orient).collect()
}

/// Whether the step from one position to the next is large at the same places in all lines.
fn is_switched(chunk: &Chunk, axis: usize) -> bool {
    let along = chunk.axes[axis];
    let steps = along.length.min(PROBED_STEPS + 1) - 1;
    let (mut sums, mut squares, mut lines) = ([0.0; PROBED_STEPS], 0.0, 0.0);
    for start in (0..PROBED_LINES).map(|index| anchor(chunk, index, axis)) {
        let (mut sizes, mut last) = ([0.0; PROBED_STEPS], chunk.element(start));
        let is_whole = sizes[..steps].iter_mut().enumerate().all(|(step, size)| {
            let next = chunk.element(start + (step + 1) * along.stride);
            let gap = last.zip(next).map_or(0.0, |(a, b)| (a[0] - b[0]).abs() + (a[1] - b[1]).abs());
            (*size, last) = (rough_log2(gap), next);
            gap > 0.0
        });
        if is_whole {
            let mean = sizes[..steps].iter().sum::<f64>() / steps as f64;
            for (sum, size) in sums.iter_mut().zip(&sizes[..steps]) {
                (*sum, squares) = (*sum + size - mean, squares + (size - mean) * (size - mean));
            }
            lines += 1.0;
        }
    }
    let shared: f64 = sums.iter().map(|sum| sum * sum).sum();
    2.0 * lines >= PROBED_LINES as f64
        && (shared - squares) / (lines * (lines - 1.0) * steps as f64) > LEAST_VARIANCE
}

/// Gives `model` its window and weights. Returns the bits that those take for each value, with the price of their terms.
pub(super) fn fit(patches: &Patches, model: &mut Model, place: usize, values: usize, effort: Effort) -> f64 {
    let length = patches.size[place];
    // Variable `t` is position `t` of a line, and `length + t` that of the line before.
    let products: Products = patches.values(model).products(place);
    let term = |position: usize, variable: usize| {
        let (along, across) = (position - variable % length, variable / length);
        if place == 0 { Term { up: along, back: across } } else { Term { up: across, back: along } }
    };
    let fit_class = |position: usize, has_line_before: bool| {
        let uses =
            (values / length) as f64 / if has_line_before { 1.0 } else { patches.tile[1 - place] as f64 };
        let before = length..length + if has_line_before { position + 1 } else { 0 };
        let least = TERM_PRICE[effort] + TERM_BITS / uses + CHANCE_SAVING / products.samples;
        let (chosen, factor) =
            Factor::chosen(&products, (0..position).chain(before), position, least, MOST_TERMS[effort]);
        let mut coefficients = vec![Coefficient::default(); chosen.len()];
        factor.solve(0, factor.residual_energies(0)[chosen.len()], uses, &mut coefficients);
        chosen.into_iter().map(|variable| term(position, variable)).zip(coefficients).collect::<Vec<_>>()
    };
    let inside: Vec<_> = (0..length).map(|position| fit_class(position, true)).collect();
    let mut uses: Vec<(Term, usize)> = vec![(term(length - 1, 0), 0)];
    for &(term, _) in inside.iter().flatten() {
        match uses.iter_mut().find(|known| known.0 == term) {
            Some(known) => known.1 += 1,
            None => uses.push((term, 1)),
        }
    }
    // A class stores a flag for each term up to its last, so the commonest go first.
    uses.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let mut terms: Vec<_> = uses.into_iter().map(|(term, _)| term).collect();
    let has_first_line = Window::new(terms.clone(), 0).border[1 - place] > 0;
    let first: Vec<_> =
        (0..length).filter(|_| has_first_line).map(|position| fit_class(position, false)).collect();
    for &(term, _) in first.iter().flatten() {
        if !terms.contains(&term) {
            terms.push(term);
        }
    }
    model.window = Window::new(terms, 0);
    let weights = |class: usize| {
        let corner = model.window.extent(class, [0; 2]).map(|range| range.start);
        let chosen = &if corner[1 - place] == 0 && has_first_line { &first } else { &inside }[corner[place]];
        let coefficient =
            |term| chosen.iter().find(|known| known.0 == term).map(|known| known.1).unwrap_or_default();
        let mut sets: Vec<_> = model.window.terms_of(class).map(coefficient).collect();
        sets.truncate(
            sets.iter().rposition(|coefficient| coefficient.width() > 0).map_or(0, |last| last + 1),
        );
        Weights { count: sets.len(), sets }
    };
    model.shared = (0..model.window.classes()).map(weights).collect();
    let [inside, first] = [inside, first].map(|classes| classes.iter().map(Vec::len).sum::<usize>() as f64);
    (inside + first) * TERM_BITS / values as f64 + inside / length as f64 * TERM_PRICE[effort]
}
