//! Small tiles from all over a chunk, on which predictors are fitted and priced.

use super::Chunk;
use super::repeats::{fingerprint, probes};
use crate::codec::fitted::encode::fills;
use crate::codec::fitted::encode::fit::{self, Values};
use crate::codec::fitted::encode::residuals::{self, OCTAVE, SIZE_BITS, Words};
use crate::codec::fitted::encode::tuning::tile_size::MOST_POSITIONS;
use crate::codec::fitted::encode::tuning::{Effort, trial::*};
use crate::codec::fitted::format::fills::Fills;
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::planes::Planes;
use crate::codec::fitted::format::predictor::{Predictor, Taps};
use crate::codec::fitted::format::tiling::{Group, TILE_WIDTH};
use crate::codec::fitted::format::window::{Coefficient, Term, Weights, Window};
use crate::codec::fitted::format::{transfer, zeros};
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, vectorized};
use crate::stage::buffer::Buffer;
use crate::stage::sample::scattered;

/// Small tiles from all over the chunk, as the words of the main layer.
pub(super) struct Patches {
    level: Level,
    pub groups: Vec<(Group, Buffer, Option<u64>)>,
    pub size: [usize; 2],
    /// The size of the tiles that they stand for, and how many of those there are.
    pub tile: [usize; 2],
    tiles: f64,
}

impl Patches {
    pub fn new(chunk: &Chunk, planes: &Planes, model: &Model, wanted: [usize; 2], positions: usize) -> Self {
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
        let groups = (0..(positions / (size[0] * size[1])).clamp(1, MOST_GROUPS)).map(|_| {
            let tiles = (0..LANES / parts).map(|_| {
                let mut tries = next.by_ref().take(PATCH_TRIES).map(patch).enumerate();
                let is_varied = |tile| {
                    !fingerprint(numbers.elements, chunk.job.data, probes(planes, &tile, PATCH_PROBES)).1
                };
                tries
                    .find(|&(count, tile)| count + 1 == PATCH_TRIES || is_varied(tile))
                    .expect("the last try is taken")
                    .1
            });
            let group = Group::new(tiles, parts, size[1]);
            let mut words = Buffer::new(group.positions() * LANES * numbers.word().size());
            transfer::gather(level, numbers, planes, &group, chunk.job.data, &mut words);
            if numbers.signed_zeros {
                zeros::clear_signs(level, &group, &mut words);
            }
            if numbers.multiplier.is_some() {
                let mut multiples = Buffer::new(group.positions() * LANES * 4);
                numbers.split(level, &mut words, &mut multiples);
                words = multiples;
            }
            let fill = model.fill.filter(|_| fills::find(level, model, &group, &words) != Fills::Lanes(0));
            (group, words, fill)
        });
        let [height, width] = Self::tile_of(planes);
        let tile = [height.max(size[0]), width];
        Self {
            level,
            groups: groups.collect(),
            size,
            tile,
            tiles: (chunk.values / parts) as f64 / (tile[0] * tile[1]) as f64,
        }
    }

    /// The size that tiles of these planes will have, roughly.
    pub fn tile_of(planes: &Planes) -> [usize; 2] {
        let width = planes.column.length.min(TILE_WIDTH);
        [planes.typical_height().min(MOST_POSITIONS[Effort::Quick] / width), width]
    }

    pub fn words(&self) -> Vec<Words<'_>> {
        self.groups
            .iter()
            .map(|(group, bytes, fill)| Words { group, bytes, fill: *fill, multiples: &[] })
            .collect()
    }

    pub fn values(&self, model: &Model) -> Values {
        Values::new(self.level, model, &self.words())
    }

    /// How many of the chunk's values fall in a class.
    pub fn uses(&self, window: &Window, class: usize) -> f64 {
        let positions: usize = window.extent(class, self.tile).iter().map(|range| range.len()).product();
        self.tiles * (positions * self.groups[0].0.parts) as f64
    }

    /// Gives `model` this window, and fits its shared weights.
    pub fn fit(&self, model: &mut Model, values: &Values, window: Window, effort: Effort) {
        model.window = window;
        let fit = |class| {
            let uses = self.uses(&model.window, class);
            fit::shared(values, model, class, uses, shared_samples(uses, effort))
        };
        model.shared = (0..model.window.classes()).map(fit).collect();
    }

    /// The mean bits of a value, up to a constant, judged by the first `groups` groups.
    pub fn cost(&self, model: &Model, groups: usize) -> f64 {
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
                let totals: [[f32; LANES]; 2] = vectorized!(self.level, <S>(columns: &[f32] = &columns[..], measures: &[u8]) -> [[f32; LANES]; 2] => {
                    let [mut sums, mut counts] = [Vector::<S::Narrow>::splat(0); 2];
                    for (column, &weight) in columns.iter().enumerate() {
                        let (size, weight) = (Vector::<S::Narrow>::load(measures, column) & ((1 << SIZE_BITS) - 1), Vector::splat_float(weight.into()));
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
    pub fn fitting(&self, terms: impl IntoIterator<Item = (usize, usize)>) -> Vec<Term> {
        let fits = |term: &Term| (0..2).all(|axis| term.first_position()[axis] <= self.size[axis] / 2);
        terms.into_iter().map(|(up, back)| Term { up, back }).filter(fits).collect()
    }

    /// The rate at which a moving mean alone does best.
    pub fn best_mean_shift(&self, plain: &Model, effort: Effort) -> usize {
        if self.size[1] <= SHORT_MEAN_COLUMNS {
            return USUAL_MEAN_SHIFT;
        }
        let cost =
            |shift| self.cost(&mean_only(plain, shift), if effort == Effort::Quick { 1 } else { usize::MAX });
        let costs =
            MEAN_SHIFTS[effort].iter().map(|&shift| (cost(shift) - SLOW_MEAN_BONUS * shift as f64, shift));
        costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(USUAL_MEAN_SHIFT, |(_, shift)| shift)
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
