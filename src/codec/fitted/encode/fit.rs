//! Fits coefficients to a sample of each class, and keeps as many as pay for themselves.

use super::factor::{Factor, Products, Scope, total};
use super::residuals::{Words, missing};
use super::tuning::{Effort, fit::*};
use crate::codec::fitted::format::model::Model;
use crate::stage::floats::{infinity, power_of_two};
use crate::stage::sample::spread;

use crate::codec::fitted::format::window::{Coefficient, Term, Weights};
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, Register, vectorized};
use crate::stage::buffer::Buffer;

/// The words of equally large groups as float64, with NaN where there is no value, and their moving means.
pub(crate) struct Values {
    level: Level,
    numbers: Buffer,
    means: Buffer,
    /// For each row, the inverse of the typical step between its neighbours.
    weights: Buffer,
    parts: usize,
    groups: usize,
    pub size: [usize; 2],
    negligible: f64,
}

/// A sample of one class, ready to be solved.
pub(crate) struct Sample {
    pub factor: Factor,
    /// How many of the samples count, in each lane's scope.
    pub counts: [f64; LANES],
}

impl Values {
    pub fn new(level: Level, model: &Model, groups: &[Words]) -> Self {
        let first = groups[0].group;
        let bytes = first.positions() * LANES * 8;
        let (mut numbers, mut means) = (
            Buffer::new(groups.len() * bytes),
            Buffer::new(if model.window.has_mean() { groups.len() * bytes } else { 0 }),
        );
        let mut weights = Buffer::new(groups.len() * first.height * LANES * 8);
        for (index, &words) in groups.iter().enumerate() {
            let (numbers, means) =
                (&mut numbers[index * bytes..], means.get_mut(index * bytes..).unwrap_or_default());
            let weights = &mut weights[index * first.height * LANES * 8..];
            vectorized!(level, <S>(model: &Model, words: Words<'_>, out: [&mut [u8]; 3] = [numbers, means, weights]) => {
                match model.word.size() {
                    4 => convert::<S::Narrow, S::Wide>(model, words, model.word.is_float(), out),
                    _ => convert::<S::Wide, S::Wide>(model, words, model.word.is_float(), out),
                }
            });
        }
        let negligible = power_of_two(negligible_energy(model.guess_size(), model.word.size()));
        Self {
            level,
            numbers,
            means,
            weights,
            parts: first.parts,
            groups: groups.len(),
            size: [first.height, first.width],
            negligible,
        }
    }

    pub fn per_tile_scope(&self) -> Scope {
        if self.parts == 2 { Scope::Pair } else { Scope::Lane }
    }

    /// Factors up to `most` positions, spread evenly over these rows and columns of every group.
    pub fn sample(
        &self,
        scope: Scope,
        terms: &[Term],
        [rows, columns]: [std::ops::Range<usize>; 2],
        most: usize,
    ) -> Option<Sample> {
        let (all, [height, width]) = (self.groups * rows.len() * columns.len(), self.size);
        let samples = Some(all.min(most)).filter(|&samples| samples > 0)?;
        let mut matrix = Buffer::new((terms.len() + 1) * samples * LANES * 8);
        let positions = spread(all, samples).map(|index| {
            let index = index as u32;
            let (line, column) = (index / columns.len() as u32, (index % columns.len() as u32) as usize);
            let (group, row) = ((line / rows.len() as u32) as usize, (line % rows.len() as u32) as usize);
            let row = group * height + rows.start + row;
            (row, row * width + columns.start + column)
        });
        let positions: Vec<_> = positions.collect();
        Some(vectorized!(self.level, <S>(
            values: &Values = self, scope: Scope, terms: &[Term], positions: &[(usize, usize)] = &positions[..], matrix: &mut [u8] = &mut *matrix,
        ) -> Sample => {
            let counts = total(scope, values.weigh::<S::Wide>(terms, positions, matrix)).to_array();
            Sample { factor: Factor::new::<S::Wide>(scope, matrix, positions.len(), values.negligible), counts }
        }))
    }

    /// The products of the values in each line along the rows (0) or the columns (1), and in the line before it.
    pub fn products(&self, place: usize) -> Products {
        vectorized!(self.level, <S>(values: &Values = self, place: usize) -> Products => values.products_as::<S::Wide>(place))
    }

    #[inline(always)]
    fn products_as<D: Register>(&self, place: usize) -> Products {
        let ([height, width], zero) = (self.size, Vector::<D>::splat(0));
        let ([length, lines], [along, across]) =
            if place == 0 { ([height, width], [width, 1]) } else { ([width, height], [1, width]) };
        let samples = self.groups * (lines - 1);
        let mut matrix = Buffer::new(2 * length * samples * Vector::<D>::BYTES);
        for sample in 0..samples {
            let start = sample / (lines - 1) * height * width + (sample % (lines - 1) + 1) * across;
            // Each line is weighted by the inverse of its typical step, as rows are.
            let (mut steps, mut count) = (zero, zero);
            for position in (1..length).map(|index| start + index * along) {
                let step = Vector::<D>::load(&self.numbers, position)
                    .float_sub(Vector::load(&self.numbers, position - along))
                    .float_abs();
                let is_step = zero.less(step) & step.less(Vector::splat(infinity(64)));
                (steps, count) = (steps + (step >> 48 & is_step), count - is_step);
            }
            let logarithm = steps.narrowed().to_float().float_div(count.narrowed().to_float()).to_integer();
            let weight =
                Vector::splat_float(1.0).float_div(Vector::widened(logarithm) << 48) & zero.less(count);
            for variable in 0..2 * length {
                let position = start + variable % length * along - variable / length * across;
                let value = Vector::<D>::load(&self.numbers, position).float_mul(weight);
                (value & value.float_abs().less(Vector::splat_float(1e100)))
                    .store(&mut matrix, variable * samples + sample);
            }
        }
        Products::new::<D>(&matrix, 2 * length)
    }

    /// Fills the matrix, and returns how many samples count in each lane.
    #[inline(always)]
    fn weigh<D: Register>(
        &self,
        terms: &[Term],
        positions: &[(usize, usize)],
        matrix: &mut [u8],
    ) -> Vector<D> {
        let (numbers, means, zero) = (&*self.numbers, &*self.means, Vector::<D>::splat(0));
        let mut counts = zero;
        for (sample, &(row, position)) in positions.iter().enumerate() {
            let weight = Vector::<D>::load(&self.weights, row);
            let (mut counted, mut roughest, mut previous) = (zero.less(weight), zero, zero);
            for column in 0..=terms.len() {
                let value = match terms.get(column) {
                    Some(&Term::MEAN) => Vector::<D>::load(means, position - 1),
                    Some(term) => Vector::load(numbers, position - term.lag(self.size[1])),
                    None => Vector::load(numbers, position),
                };
                let value = value.float_mul(weight);
                let is_there = value.float_abs().less(Vector::splat_float(1e100));
                counted = counted & if self.parts == 2 { is_there | is_there.swap_pairs() } else { is_there };
                let value = value & is_there;
                if column > 0 {
                    roughest = roughest.max(value.float_sub(previous).float_abs());
                }
                previous = value;
                value.store(matrix, column * positions.len() + sample);
            }
            // A sample with an outlier counts no more than an ordinary one.
            let (roughest, usual) = (
                if self.parts == 2 { roughest.max(roughest.swap_pairs()) } else { roughest },
                Vector::splat_float(OUTLIER),
            );
            let damping = usual.float_div(roughest.max(usual));
            let damping = damping.float_mul(damping) & counted;
            counts = counts.float_add(Vector::splat_float(1.0) & counted);
            for index in (0..=terms.len()).map(|column| column * positions.len() + sample) {
                Vector::load(matrix, index).float_mul(damping).store(matrix, index);
            }
        }
        counts
    }
}

/// The cost of a residual is its logarithm, so each row is weighted by how rough it is. Otherwise one bright
/// baseline, or one burst of interference, would decide the fit. Weights from fewer values would bias it.
#[inline(always)]
fn convert<W: Register, D: Register<Narrow = W::Narrow>>(
    model: &Model,
    words: Words,
    is_float: bool,
    [numbers, means, weights]: [&mut [u8]; 3],
) {
    let (group, zero, one) = (words.group, Vector::<D>::splat(0), Vector::<D>::splat_float(1.0));
    let slowest_rate = Vector::splat_float(power_of_two(-(model.window.mean_shift as i32)));
    let (mut steps, mut count, mut first_row) = (zero, zero, 0);
    for row in 0..group.height {
        let (widths, mut left) = (group.row_widths::<W::Narrow>(row), Vector::splat(-1));
        let (mut mean, mut seen) = (zero, zero);
        for column in 0..group.width {
            let position = row * group.width + column;
            let word = Vector::<W>::load(words.bytes, position);
            let value = if is_float { word } else { word.to_float() }.to_float_of::<D>();
            let is_missing = Vector::widened(missing(word, words.fill, column, widths))
                | Vector::splat(infinity(64) - 1).less(value.float_abs());
            (value | is_missing).store(numbers, position);
            if !means.is_empty() {
                seen = seen.float_add(one.unless(is_missing));
                let change = value.float_sub(mean).float_mul(one.float_div(seen).max(slowest_rate));
                mean = mean.float_add(change.unless(is_missing));
                mean.store(means, position);
            }
            let step = (value | is_missing).float_sub(left).float_abs();
            let is_step = zero.less(step) & step.less(Vector::splat(infinity(64)));
            // The top bits of a float are a rough logarithm, so their mean is a geometric one that outliers hardly move.
            (steps, count, left) = (steps + (step >> 48 & is_step), count - is_step, value | is_missing);
        }
        if (row + 1 - first_row) * group.width >= VALUES_PER_WEIGHT || row + 1 == group.height {
            if group.parts == 2 {
                (steps, count) = (steps + steps.swap_pairs(), count + count.swap_pairs());
            }
            let logarithm = steps.narrowed().to_float().float_div(count.narrowed().to_float()).to_integer();
            // Even a constant row has a scale.
            let typical = zero.less(count).select(
                Vector::widened(logarithm) << 48,
                left.float_abs().float_mul(Vector::splat_float(CONSTANT_ROW_STEP)),
            );
            let weight = one.float_div(typical)
                & Vector::splat_float(1e-290).less(typical)
                & typical.float_abs().less(Vector::splat(infinity(64)));
            for row in first_row..=row {
                weight.store(weights, row);
            }
            (steps, count, first_row) = (zero, zero, row + 1);
        }
    }
}

impl Sample {
    /// The bits of each value, up to a constant, if a fit with `unknowns` real numbers leaves `energy`.
    ///
    /// A fit flatters its own sample, the more so the more of the `uses` lie outside it.
    fn bits(&self, lane: usize, energy: f64, unknowns: usize, uses: f64) -> f64 {
        let (count, unknowns) = (self.counts[lane], unknowns as f64);
        let optimism = 2.0 * unknowns / (count - unknowns) * (1.0 - count / uses).max(0.0);
        if unknowns == 0.0 {
            0.5 * energy.log2()
        } else if count > SAMPLES_PER_UNKNOWN * unknowns {
            0.5 * (energy * (1.0 + optimism)).log2()
        } else {
            f64::INFINITY
        }
    }

    /// Coefficients for as many of the terms as pay for themselves over `uses` values, and the bits that they leave.
    fn solve(&self, lane: usize, parts: usize, uses: f64, least: f64) -> (Vec<Coefficient>, f64) {
        let energies = self.factor.residual_energies(lane);
        let (mut best, mut stored) = ((0, self.bits(lane, energies[0], 0, uses)), 0.0);
        let mut previous = best.1;
        for (count, &energy) in energies.iter().enumerate().skip(1) {
            let bits = self.bits(lane, energy, count * parts, uses);
            // A coefficient needs about as many bits as it takes off each value, plus those for its precision.
            stored += (LIKELY_FIELD_BITS
                + parts as f64 * ((previous - bits).max(0.0) + PRECISION_SHARE * uses.log2()))
                / uses
                + least;
            previous = bits;
            if bits + stored < best.1 {
                best = (count, bits + stored);
            }
        }
        let mut coefficients = vec![Coefficient::default(); best.0];
        self.factor.solve(lane, energies[best.0], uses, &mut coefficients);
        let stored: i32 =
            coefficients.iter().map(|coefficient| FIELD_BITS + parts as i32 * coefficient.width()).sum();
        let bits = self.bits(lane, energies[best.0], best.0 * parts, uses) * uses + f64::from(stored);
        (coefficients, bits)
    }
}

/// The weights of one class for all tiles, which will serve about `uses` values.
pub(crate) fn shared(values: &Values, model: &Model, class: usize, uses: f64, most: usize) -> Weights {
    let terms: Vec<_> = model.window.terms_of(class).collect();
    let sample = values.sample(
        Scope::All,
        &terms,
        model.window.extent(class, values.size),
        if terms.is_empty() { 0 } else { most },
    );
    let sets = sample
        .filter(|sample| sample.counts[0] > 0.0)
        .map_or_else(Vec::new, |sample| sample.solve(0, 1, uses, LEAST_SAVING).0);
    Weights { count: sets.len(), sets }
}

pub(crate) struct TileFit {
    pub weights: Weights,
    /// Against the shared weights.
    pub saved_bits: f64,
}

/// The weights of one class for each of the first `tiles` tiles of `values`, to serve tiles of this size.
pub(crate) fn per_tile(
    values: &Values,
    model: &Model,
    class: usize,
    tiles: usize,
    size: [usize; 2],
    effort: Effort,
) -> Option<TileFit> {
    let (terms, parts) = (model.window.terms_of(class).collect::<Vec<_>>(), values.parts);
    let positions: usize = model.window.extent(class, size).iter().map(|range| range.len()).product();
    if terms.is_empty() || positions < LEAST_CLASS_POSITIONS {
        return None;
    }
    let most = tile_samples(terms.len(), positions, effort);
    let sample =
        values.sample(values.per_tile_scope(), &terms, model.window.extent(class, values.size), most)?;
    let least = if model.precise && effort == Effort::Quick { LEAST_SLOW_SAVING } else { LEAST_SAVING };
    let (uses, mut saved_bits) = ((positions * parts) as f64, 0.0);
    let sets = (0..tiles).map(|tile| tile * parts).map(|lane| {
        if sample.counts[lane] <= (LEAST_TILE_SAMPLES * parts) as f64 {
            return model.shared[class].sets.clone();
        }
        let (coefficients, bits) = sample.solve(lane, parts, uses, least);
        let saved = uses
            * sample.bits(lane, sample.factor.energy_with(lane, &model.shared[class].sets), 0, uses)
            - bits;
        saved_bits += if saved.is_finite() { saved } else { 0.0 };
        coefficients
    });
    let sets: Vec<_> = sets.collect();
    let count = sets.iter().map(Vec::len).max()?;
    let padded = sets
        .into_iter()
        .flat_map(|set| set.into_iter().chain(std::iter::repeat(Coefficient::default())).take(count));
    Some(TileFit { weights: Weights { count, sets: padded.collect() }, saved_bits })
}
