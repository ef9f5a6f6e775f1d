//! Fits predictors to patches of the planes, and says what they would cost.

use super::axes::AxisScore;
use super::{Chunk, Family, scattered};
use crate::codec::fitted::encode::factor::Scope;
use crate::codec::fitted::encode::fit::{self, Values};
use crate::codec::fitted::encode::residuals::{self, OCTAVE, SIZE_BITS, Words};
use crate::codec::fitted::format::fills::Fills;
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::numbers::Word;
use crate::codec::fitted::format::planes::Planes;
use crate::codec::fitted::format::predictor::{Predictor, Taps};
use crate::codec::fitted::format::repeats::probes;
use crate::codec::fitted::format::tiling::{Group, TILE_WIDTH};
use crate::codec::fitted::format::transfer;
use crate::codec::fitted::format::window::{Coefficient, REACH, Term, Weights, Window};
use crate::simd::Level;
use crate::simd::sixteen::{LANES, Vector, with_lanes};
use crate::stage::buffer::Buffer;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    Quick,
    Thorough,
}

/// Small tiles from all over the chunk, as the words of the main layer.
struct Patches {
    level: Level,
    groups: Vec<(Group, Buffer, Option<u64>)>,
    size: [usize; 2],
    /// The size of the tiles that they stand for, and how many of those there are.
    tile: [usize; 2],
    tiles: f64,
}

impl Patches {
    fn new(chunk: &Chunk, planes: &Planes, model: &Model, wanted: [usize; 2], positions: usize) -> Self {
        let (level, numbers) = (chunk.job.machine.level, &chunk.numbers);
        let (parts, whole) = (numbers.elements.parts, [planes.typical_height(), planes.column.length]);
        let size = [0, 1].map(|axis| wanted[axis].min(whole[axis]));
        // Every trial looks near the same places, so that their costs can be compared.
        let patch = |index: usize| {
            let place = |axis: usize, length: usize| scattered(index, axis, length);
            // Chains differ in length, and the first half of them is tall enough.
            let plane = planes.plane_at(place(planes.choice[1], planes.chain_count() / 2 + 1), place);
            let row_stream = if planes.is_chained() { 7 } else { planes.choice[1] };
            planes.cut(
                plane,
                [
                    place(row_stream, plane.height - size[0] + 1),
                    place(planes.choice[0], plane.width - size[1] + 1),
                ],
                size,
            )
        };
        let mut next = 0..;
        let groups = (0..(positions / (size[0] * size[1])).clamp(1, 12)).map(|_| {
            let tiles = (0..LANES / parts).map(|_| {
                let mut tries = next.by_ref().take(6).map(patch).enumerate();
                let is_varied =
                    |tile| !numbers.elements.fingerprint(chunk.job.data, probes(planes, &tile, 3)).1;
                tries.find(|&(count, tile)| count == 5 || is_varied(tile)).expect("the last try is taken").1
            });
            let group = Group::new(tiles, parts, size[1]);
            let mut words = Buffer::new(group.positions() * LANES * numbers.word().size());
            transfer::gather(level, numbers, planes, &group, chunk.job.data, &mut words);
            if numbers.multiplier.is_some() {
                let mut multiples = Buffer::new(group.positions() * LANES * 4);
                numbers.split(level, &mut words, &mut multiples);
                words = multiples;
            }
            let fill = model.fill.filter(|_| Fills::find(level, model, &group, &words) != Fills::Lanes(0));
            (group, words, fill)
        });
        let width = whole[1].min(TILE_WIDTH);
        let tile = [whole[0].min(8192 / width).max(size[0]), width];
        Self {
            level,
            groups: groups.collect(),
            size,
            tile,
            tiles: (chunk.values / parts) as f64 / (tile[0] * tile[1]) as f64,
        }
    }

    fn words(&self) -> Vec<Words<'_>> {
        self.groups.iter().map(|(group, bytes, fill)| Words { group, bytes, fill: *fill }).collect()
    }

    fn values(&self, model: &Model) -> Values {
        Values::new(self.level, model, &self.words())
    }

    /// How many of the chunk's values fall in a class.
    fn uses(&self, window: &Window, class: usize) -> f64 {
        let positions: usize = window.extent(class, self.tile).iter().map(|range| range.len()).product();
        self.tiles * (positions * self.groups[0].0.parts) as f64
    }

    /// Gives `model` this window, and fits its shared weights.
    fn fit(&self, model: &mut Model, values: &Values, window: Window, effort: Effort) {
        model.window = window;
        let fit = |class| {
            let uses = self.uses(&model.window, class);
            let most =
                ((uses.sqrt() * if effort == Effort::Thorough { 1.0 } else { 0.2 }) as usize).clamp(4, 500);
            fit::shared(values, model, class, uses, most)
        };
        model.shared = (0..model.window.classes()).map(fit).collect();
    }

    /// The mean bits of a value, up to a constant, judged by the first `groups` groups.
    fn cost(&self, model: &Model, groups: usize) -> f64 {
        let [height, width] = self.size;
        let taps = Taps::shared(model, width);
        let mut predictor = Predictor::new(model, &taps, width);
        let (mut guesses, mut measures) = (
            Buffer::new(height * width * LANES * model.word.size()),
            Buffer::new(height * width * LANES * 4),
        );
        // A patch has more than its share of borders.
        let weight = |axis: usize, index: usize| {
            let border = model.window.border[axis].max(axis).min(self.size[axis] - 1);
            if index < border {
                1.0
            } else {
                (self.tile[axis] - border) as f32 / (self.size[axis] - border) as f32
            }
        };
        let columns: Vec<_> = (0..width).map(|column| weight(1, column)).collect();
        let (mut sum, mut count) = (0.0, 0.0);
        for words in self.words().into_iter().take(groups) {
            residuals::measure(self.level, model, &mut predictor, words, &mut guesses, &mut measures);
            for (row, measures) in measures.chunks_exact(width * LANES * 4).enumerate() {
                let totals: [[f32; LANES]; 2] = with_lanes!(self.level, <N, Wide> => {
                    let [mut sums, mut counts] = [Vector::<N>::splat(0); 2];
                    for (column, &weight) in columns.iter().enumerate() {
                        let (size, weight) = (Vector::<N>::load(measures, column) & ((1 << SIZE_BITS) - 1), Vector::splat_float(weight.into()));
                        sums = sums.float_add(size.to_float().float_mul(weight));
                        counts = counts.float_add(weight & Vector::splat(0).less(size));
                    }
                    [sums.to_array(), counts.to_array()]
                });
                let [sizes, counts] = totals.map(|lanes| {
                    lanes.iter().map(|&lane| f64::from(lane)).sum::<f64>() * f64::from(weight(0, row))
                });
                (sum, count) = (sum + sizes, count + counts);
            }
        }
        sum / count.max(1.0) / OCTAVE as f64
    }

    /// The terms of this list that leave a patch some positions with all of them.
    fn fitting(&self, terms: impl IntoIterator<Item = (usize, usize)>) -> Vec<Term> {
        let fits = |term: &Term| (0..2).all(|axis| term.first_position()[axis] <= self.size[axis] / 2);
        terms.into_iter().map(|(up, back)| Term { up, back }).filter(fits).collect()
    }

    /// The rate at which a moving mean alone does best.
    fn best_mean_shift(&self, plain: &Model, effort: Effort) -> usize {
        let shifts: &[usize] = match (self.size[1], effort) {
            (..=12, _) => return 4,
            (_, Effort::Quick) => &[3, 7],
            (_, Effort::Thorough) => &[2, 3, 4, 5, 6, 8],
        };
        let cost =
            |shift| self.cost(&mean_only(plain, shift), if effort == Effort::Quick { 1 } else { usize::MAX });
        let costs = shifts.iter().map(|&shift| (cost(shift) - 0.001 * shift as f64, shift));
        costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(4, |(_, shift)| shift)
    }
}

fn mean_only(plain: &Model, shift: usize) -> Model {
    let one = Weights { count: 1, sets: vec![Coefficient { parts: [1, 0], shift: 0 }] };
    Model {
        window: Window::new(vec![Term::MEAN], shift),
        shared: vec![Weights::default(), one],
        ..plain.clone()
    }
}

/// Terms for noisy data, the likeliest first: the mean, the nearest neighbours, and a few more along each axis.
const NOISY_TERMS: [(usize, usize); 12] =
    [(0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (0, 3), (2, 0), (0, 4), (3, 0), (0, 5), (0, 6), (2, 1)];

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
        let (shape, positions, terms) = match effort {
            Effort::Quick => ([if rows_predict { 6 } else { 2 }, 48], (chunk.values / 224).clamp(96, 600), 7),
            Effort::Thorough => ([8, 128], (chunk.values / 32).clamp(256, 4096), NOISY_TERMS.len()),
        };
        let shape = [shape[0], shape[1].min((positions / shape[0]).max(16))];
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
            if plain_cost < cost + if effort == Effort::Quick { 0.03 } else { 0.0 } {
                (model, cost) = (plain, plain_cost);
            }
        }
        // Chains cost links that a patch does not show. Short rows cost time, and so do rows that jump about
        // in memory, or whose small numbers must be moved one by one.
        let size = chunk.numbers.elements.size();
        let jumps = model.window.border[0] > 0 && planes.row.stride < planes.column.stride
            || size < 4 && planes.column.stride == size;
        let slowness = if effort == Effort::Quick {
            1.0 / planes.column.length as f64 + if jumps { 0.1 } else { 0.0 }
        } else {
            0.0
        };
        cost += column.roughness + slowness + if planes.is_chained() { 0.1 } else { 0.0 };
        Self {
            planes,
            column,
            cost,
            model,
            has_signal: column.predicts_well() || effort == Effort::Thorough,
            rows_predict,
        }
    }

    /// The model to use: this one, or one with coefficients for each tile, or a full window for a sky model.
    pub fn refined(&self, chunk: &Chunk, effort: Effort, side: usize) -> Model {
        let mut model = self.model.clone();
        if !self.has_signal || chunk.family < Family::Linear {
            return model;
        }
        let shape = if self.rows_predict {
            [8, (chunk.values / 2048).clamp(12, 24)]
        } else {
            [1, (chunk.values / 512).clamp(48, 192)]
        };
        let patches = Patches::new(chunk, &self.planes, &model, shape, 1);
        let rows = if self.rows_predict { patches.size[0] } else { 1 };
        if is_smooth(&patches, &model, rows) {
            model.precise = model.word != Word::I32;
            // Each class needs coefficients, and a small chunk cannot pay for many.
            let side =
                side - usize::from(chunk.values < 16_000) - usize::from(chunk.values < 1000 && side > 3);
            let terms = window_terms(
                [rows.min(patches.tile[0]).max(if rows > 4 { patches.tile[0] } else { 1 }), patches.tile[1]],
                side,
            );
            let window = Window::new(terms, 0);
            let shape = [0, 1]
                .map(|axis| if window.border[axis] == 0 { 1 } else { window.border[axis] + [5, 12][axis] });
            let patches = Patches::new(
                chunk,
                &self.planes,
                &model,
                shape,
                (chunk.values / if effort == Effort::Quick { 512 } else { 64 }).min(2048),
            );
            let values = patches.values(&Model { window: Window::default(), ..model.clone() });
            patches.fit(&mut model, &values, window, effort);
            model.per_tile = patches.tile[0] * patches.tile[1] >= 32;
            return model;
        }
        // Each baseline has its own fringe rate and its own ratio of signal to noise.
        let wanted = &NOISY_TERMS[..if side > 4 { 7 + side - 4 } else { side + 1 }];
        let mut terms = patches.fitting(wanted.iter().copied().filter(|&(up, _)| up == 0 || rows > 1));
        terms.extend(model.window.terms.iter().filter(|term| !terms.contains(term)).collect::<Vec<_>>());
        let mut own =
            Model { window: Window::new(terms, model.window.mean_shift), per_tile: true, ..model.clone() };
        let (values, inside) = (patches.values(&own), own.window.classes() - 1);
        own.shared = vec![Weights::default(); inside + 1];
        own.shared[inside] = fit::shared(&values, &own, inside, patches.uses(&own.window, inside), 64);
        let parts = chunk.numbers.elements.parts;
        let tile = if rows > 1 || patches.tile[1] < 256 { patches.tile } else { [1, patches.tile[1]] };
        let fit = fit::per_tile(&values, &own, inside, LANES / parts, tile, false);
        let saved = fit.map_or(0.0, |fit| fit.saved_bits) / (LANES * tile[0] * tile[1]) as f64;
        if saved > if effort == Effort::Quick { 0.32 } else { -0.02 } {
            let patches = Patches::new(chunk, &self.planes, &own, [if rows > 1 { 6 } else { 1 }, 48], 288);
            let (values, window) = (patches.values(&own), own.window.clone());
            patches.fit(&mut own, &values, window, effort);
            model = own;
        }
        model
    }
}

/// The terms that save enough inside a tile, given those before them.
fn useful_terms(patches: &Patches, values: &Values, window: &Window, effort: Effort) -> Vec<Term> {
    let most = if effort == Effort::Quick { 96 } else { 1024 };
    let Some(sample) =
        values.sample(Scope::All, &window.terms, window.extent(window.classes() - 1, values.size), most)
    else {
        return Vec::new();
    };
    let energies = sample.factor.residual_energies(0);
    // A term also costs coefficients in the classes at the borders, and noise alone seems to save a little.
    let least = if effort == Effort::Quick { 0.035 } else { 0.002 }
        + 40.0 / patches.uses(&Window::default(), 0)
        + 3.0 / sample.counts[0].max(1.0);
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
    let Some(sample) =
        values.sample(values.per_tile_scope(), &window.terms, extent, 48).filter(|_| window.terms.len() >= 3)
    else {
        return false;
    };
    let lanes = (0..LANES)
        .step_by(patches.groups[0].0.parts)
        .filter(|&lane| sample.counts[lane] >= 4.0 * window.terms.len() as f64);
    let verdicts = lanes.map(|lane| {
        let energies = sample.factor.residual_energies(lane);
        let last = energies[window.terms.len()];
        last < energies[3.min(window.terms.len() - 1)] / 8.0 && last < 1e-4 * energies[0]
            || last < 1e-10 * energies[0]
    });
    let verdicts: Vec<_> = verdicts.collect();
    3 * verdicts.iter().filter(|&&is_smooth| is_smooth).count() > verdicts.len()
}

/// The terms of a window with about `side * side` places, as square as a tile of this size allows, nearest first.
fn window_terms([height, width]: [usize; 2], side: usize) -> Vec<Term> {
    let limit = |length: usize| (length / 2).min(REACH);
    let up = limit(height).min(side - 1);
    let back = limit(width).min((side * side).div_ceil(up + 1) - 1);
    let up = limit(height).min((side * side / (back + 1)).max(up + 1) - 1);
    let mut terms: Vec<_> =
        (0..=up).flat_map(|up| (0..=back).map(move |back| Term { up, back })).skip(1).collect();
    terms.sort_by_key(|term| (term.up.max(term.back), term.up + term.back, term.up));
    terms
}
