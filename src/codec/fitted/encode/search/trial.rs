//! Fits predictors to patches of the planes, and says what they would cost.

use super::axes::AxisScore;
use super::patches::Patches;
use super::switched;
use super::{Chunk, Family};
use crate::codec::fitted::encode::factor::Scope;
use crate::codec::fitted::encode::fit::{self, Values};
use crate::codec::fitted::encode::tuning::{self, Effort, fit::OWN_ROW_COLUMNS, trial::*};
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::numbers::Word;
use crate::codec::fitted::format::planes::Planes;
use crate::codec::fitted::format::window::{Term, Weights, Window};
use crate::simd::LANES;

/// One way to see the chunk, with shared weights fitted.
pub(super) struct Trial {
    pub planes: Planes,
    pub column: AxisScore,
    /// Bits for each value, up to a constant.
    pub cost: f64,
    model: Model,
    has_signal: bool,
    rows_predict: bool,
}

impl Trial {
    pub fn new(chunk: &Chunk, planes: Planes, column: AxisScore, rows_predict: bool, effort: Effort) -> Self {
        let (word, fill) = chunk.numbers.main_layer();
        let plain = Model { gridded: chunk.gridded, ..Model::unpredicted(word, fill) };
        let mut model = plain.clone();
        let rows_predict = rows_predict && chunk.family == Family::Window;
        let (positions, terms) = (POSITIONS[effort].of(chunk.values), TERMS[effort]);
        let rows = if rows_predict { PATCH_ROWS[effort] } else { FLAT_PATCH_ROWS[effort] };
        let shape = [rows, PATCH_COLUMNS[effort].min((positions / rows).max(LEAST_PATCH_COLUMNS))];
        let patches = Patches::new(chunk, &planes, &model, shape, positions);
        let terms =
            patches.fitting(NOISY_TERMS[..terms].iter().copied().filter(|&(up, back)| match chunk.family {
                Family::None => false,
                Family::Mean => (up, back) == (0, 0),
                _ => up == 0 || rows_predict,
            }));
        if !terms.is_empty() {
            model.window = Window::new(terms, patches.best_mean_shift(&model, effort));
            let values = patches.values(&model);
            let window =
                Window::new(useful_terms(&patches, &values, &model.window, effort), model.window.mean_shift);
            patches.fit(&mut model, &values, window, effort);
        }
        let mut cost = patches.cost(&model, usize::MAX);
        // A few autocorrelations can pull the fit their way, at a loss to all the noise around them.
        if !column.predicts_well() && !model.window.terms.is_empty() {
            let plain_cost = patches.cost(&plain, usize::MAX);
            if plain_cost < cost + PREDICTOR_PRICE[effort] {
                (model, cost) = (plain, plain_cost);
            }
        }
        // Chains cost links that a patch does not show. Short rows cost time, and so do rows that jump about
        // in memory, or whose small numbers must be moved one by one.
        let size = chunk.numbers.elements.size();
        let jumps = model.window.border[0] > 0 && planes.row.stride < planes.column.stride
            || size < 4 && planes.column.stride == size;
        let slowness = if effort == Effort::Quick {
            ROW_PRICE / planes.column.length as f64 + if jumps { JUMP_PRICE } else { 0.0 }
        } else {
            0.0
        };
        cost += column.roughness + slowness + if planes.is_chained() { CHAIN_BITS } else { 0.0 };
        Self {
            planes,
            column,
            cost,
            model,
            has_signal: column.predicts_well() || effort == Effort::Thorough,
            rows_predict,
        }
    }

    /// With weights for each position along the rows (0) or the columns (1).
    pub fn switched(chunk: &Chunk, planes: Planes, column: AxisScore, place: usize, effort: Effort) -> Self {
        let (word, fill) = chunk.numbers.main_layer();
        let mut model = Model { gridded: chunk.gridded, ..Model::unpredicted(word, fill) };
        let length = [planes.row.length, planes.column.length][place];
        let mut shape =
            [tuning::switched::PATCH_LINES.max(tuning::switched::SAMPLED_LINES[effort] / MOST_GROUPS); 2];
        shape[place] = length;
        let patches =
            Patches::new(chunk, &planes, &model, shape, tuning::switched::SAMPLED_LINES[effort] * length);
        let cost = switched::fit(&patches, &mut model, place, chunk.values, effort)
            + patches.cost(&model, usize::MAX);
        let cost = cost + column.roughness + tuning::switched::MARGIN[effort];
        Self { planes, column, cost, model, has_signal: false, rows_predict: true }
    }

    /// The model to use: this one, or one with coefficients for each tile, or a full window for a sky model.
    pub fn refined(&self, chunk: &Chunk, effort: Effort, side: usize) -> Model {
        let mut model = self.model.clone();
        if !self.has_signal || chunk.family < Family::Linear {
            return model;
        }
        let patches = smooth_patches(chunk, &self.planes, &model, self.rows_predict);
        let rows = if self.rows_predict { patches.size[0] } else { 1 };
        if is_smooth(&patches, &model, rows) {
            return with_window(chunk, &self.planes, self.rows_predict, effort, side);
        }
        // Each baseline has its own fringe rate and its own ratio of signal to noise.
        let wanted = &NOISY_TERMS[..own_terms(side)];
        let mut terms = patches.fitting(wanted.iter().copied().filter(|&(up, _)| up == 0 || rows > 1));
        terms.extend(model.window.terms.iter().filter(|term| !terms.contains(term)).collect::<Vec<_>>());
        let mut own =
            Model { window: Window::new(terms, model.window.mean_shift), per_tile: true, ..model.clone() };
        let (values, inside) = (patches.values(&own), own.window.classes() - 1);
        own.shared = vec![Weights::default(); inside + 1];
        own.shared[inside] =
            fit::shared(&values, &own, inside, patches.uses(&own.window, inside), RIVAL_SAMPLES);
        let parts = chunk.numbers.elements.parts;
        let tile =
            if rows > 1 || patches.tile[1] < OWN_ROW_COLUMNS { patches.tile } else { [1, patches.tile[1]] };
        let fit = fit::per_tile(&values, &own, inside, LANES / parts, tile, Effort::Quick);
        let saved = fit.map_or(0.0, |fit| fit.saved_bits) / (LANES * tile[0] * tile[1]) as f64;
        if saved > OWN_WEIGHTS_PRICE[effort] {
            let patches = Patches::new(
                chunk,
                &self.planes,
                &own,
                [if rows > 1 { OWN_PATCH[0] } else { 1 }, OWN_PATCH[1]],
                OWN_PATCH[0] * OWN_PATCH[1],
            );
            let (values, window) = (patches.values(&own), own.window.clone());
            patches.fit(&mut own, &values, window, effort);
            model = own;
        }
        model
    }
}

fn smooth_patches(chunk: &Chunk, planes: &Planes, model: &Model, rows_predict: bool) -> Patches {
    let shape = if rows_predict {
        [SMOOTH_ROWS, SMOOTH_COLUMNS.of(chunk.values)]
    } else {
        [1, SMOOTH_LINE.of(chunk.values)]
    };
    Patches::new(chunk, planes, model, shape, 1)
}

/// The model for a sky model: a full window of about this `side`.
pub(super) fn with_window(
    chunk: &Chunk,
    planes: &Planes,
    rows_predict: bool,
    effort: Effort,
    side: usize,
) -> Model {
    let (word, fill) = chunk.numbers.main_layer();
    let mut model =
        Model { gridded: chunk.gridded, precise: word != Word::I32, ..Model::unpredicted(word, fill) };
    let tile = Patches::tile_of(planes);
    let window = Window::new(
        window_terms([if rows_predict { tile[0] } else { 1 }, tile[1]], affordable_side(side, chunk.values)),
        0,
    );
    let shape = [0, 1]
        .map(|axis| if window.border[axis] == 0 { 1 } else { window.border[axis] + WINDOW_INSIDE[axis] });
    let patches = Patches::new(chunk, planes, &model, shape, WINDOW_POSITIONS[effort].of(chunk.values));
    let values = patches.values(&model);
    patches.fit(&mut model, &values, window, effort);
    model.per_tile = patches.tile[0] * patches.tile[1] >= OWN_WINDOW_POSITIONS;
    model
}

/// The terms that save enough inside a tile, given those before them.
fn useful_terms(patches: &Patches, values: &Values, window: &Window, effort: Effort) -> Vec<Term> {
    let most = TERM_SAMPLES[effort];
    let Some(sample) =
        values.sample(Scope::All, &window.terms, window.extent(window.classes() - 1, values.size), most)
    else {
        return Vec::new();
    };
    let energies = sample.factor.residual_energies(0);
    let least = TERM_PRICE[effort]
        + TERM_BITS / patches.uses(&Window::default(), 0)
        + CHANCE_SAVING / sample.counts[0].max(1.0);
    let useful = window
        .terms
        .iter()
        .zip(energies.windows(2))
        .filter(|(_, pair)| 0.5 * (pair[0] / pair[1]).log2() > least);
    useful.map(|(&term, _)| term).collect()
}

/// Whether more terms keep saving bits, or a few leave next to nothing, as happens only without noise.
fn is_smooth(patches: &Patches, model: &Model, rows: usize) -> bool {
    let terms = if rows > 1 {
        &[(0, 1), (1, 0), (1, 1), (0, 2), (2, 0), (1, 2), (2, 1), (0, 3)][..]
    } else {
        &[(0, 1), (0, 2), (0, 3), (0, 4), (0, 5), (0, 6)]
    };
    let window = Window::new(patches.fitting(terms.iter().copied()), 0);
    let values = patches.values(&Model { window: Window::default(), precise: true, ..model.clone() });
    let extent = window.extent(window.classes() - 1, values.size);
    let Some(sample) = values
        .sample(values.per_tile_scope(), &window.terms, extent, SMOOTH_SAMPLES)
        .filter(|_| window.terms.len() >= FEW_TERMS)
    else {
        return false;
    };
    let lanes = (0..LANES)
        .step_by(patches.groups[0].0.parts)
        .filter(|&lane| sample.counts[lane] >= SMOOTH_SAMPLES_PER_TERM * window.terms.len() as f64);
    let verdicts = lanes.map(|lane| {
        let energies = sample.factor.residual_energies(lane);
        let last = energies[window.terms.len()];
        is_noiseless(energies[0], energies[FEW_TERMS.min(window.terms.len() - 1)], last)
    });
    let verdicts: Vec<_> = verdicts.collect();
    TILES_PER_SMOOTH * verdicts.iter().filter(|&&is_smooth| is_smooth).count() > verdicts.len()
}

/// The terms of a window with about `side * side` places, as square as a tile of this size allows, nearest first.
fn window_terms([height, width]: [usize; 2], side: usize) -> Vec<Term> {
    let limit = |length: usize| (length / 2).min(WINDOW_REACH);
    let up = limit(height).min(side - 1);
    let back = limit(width).min((side * side).div_ceil(up + 1) - 1);
    let up = limit(height).min((side * side / (back + 1)).max(up + 1) - 1);
    let mut terms: Vec<_> =
        (0..=up).flat_map(|up| (0..=back).map(move |back| Term { up, back })).skip(1).collect();
    terms.sort_by_key(|term| (term.up.max(term.back), term.up + term.back, term.up));
    terms
}
