//! The guess for each word: a weighted sum of earlier values, in an order that the format fixes.

use super::Revision;
use super::model::Model;
use super::window::{Term, Weights};
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Register};
use crate::stage::buffer::{Buffer, Line};
use crate::stage::floats::{infinity, power_of_two};

/// Whose coefficients a class has.
#[derive(Clone, Copy, Default, PartialEq)]
enum Kind {
    #[default]
    Shared,
    Real,
    Complex,
}

/// The coefficients of one class, laid out for the lanes.
#[derive(Clone, Default)]
pub(crate) struct Taps {
    kind: Kind,
    /// In the order of the sum: how many positions ago each value was coded, and the bits of its shared coefficient.
    values: Vec<(usize, i64)>,
    mean: Option<i64>,
    /// For each of those, a vector of the tiles' own real parts. If they are complex, one of imaginary parts follows,
    /// negated in the odd lanes: those products are summed apart, and then change lanes.
    own: Vec<Line>,
}

/// The bits of the nearest float of the size that a model guesses in.
fn guess_bits(model: &Model, value: f64) -> i64 {
    if model.guess_size() == 4 { (value as f32).to_bits().into() } else { value.to_bits() as i64 }
}

impl Taps {
    /// The taps of the model's shared weights, for each class.
    pub fn shared(model: &Model, width: usize) -> Vec<Self> {
        let taps = |(class, weights)| {
            let mut taps = Self::default();
            taps.set(model, class, weights, None, width);
            taps
        };
        model.shared.iter().enumerate().map(taps).collect()
    }

    /// Where each tile has weights of its own, `parts` is the lanes of a tile.
    fn set(&mut self, model: &Model, class: usize, weights: &Weights, parts: Option<usize>, width: usize) {
        self.kind = parts.map_or(Kind::Shared, |parts| if parts == 2 { Kind::Complex } else { Kind::Real });
        self.mean = None;
        self.values.clear();
        self.own.clear();
        let keeps_zeros = model.revision == Revision::First || parts.is_some();
        let terms = model.window.terms_of(class).take(weights.count).enumerate();
        let mut terms: Vec<_> =
            terms.filter(|&(index, _)| keeps_zeros || weights.sets[index].parts[0] != 0).collect();
        terms.reverse();
        // The two that wait for the last value come last.
        terms.sort_by_key(|&(_, term)| (term == Term::MEAN, term == Term::LEFT));
        for (index, term) in terms {
            let shared = guess_bits(model, weights.sets[index].value()[0]);
            if term == Term::MEAN {
                self.mean = Some(shared);
            } else {
                self.values.push((term.lag(width), shared));
            }
            let Some(parts) = parts else { continue };
            let mut lanes = [[0.0; LANES]; 2];
            for (set, coefficient) in weights.sets[index..].iter().step_by(weights.count).enumerate() {
                let [real, imaginary] = coefficient.value();
                let (first, last) = (set * parts, set * parts + parts - 1);
                (lanes[0][first], lanes[0][last], lanes[1][first], lanes[1][last]) =
                    (real, real, imaginary, -imaginary);
            }
            for &lanes in &lanes[..parts] {
                match model.guess_size() {
                    4 => self.own.push(bytemuck::cast(lanes.map(|value| value as f32))),
                    _ => self.own.extend(bytemuck::cast::<_, [Line; 2]>(lanes)),
                }
            }
        }
    }
}

/// The taps in force for a group, and room for the values that they read.
pub(crate) struct Predictor<'a> {
    model: &'a Model,
    width: usize,
    shared: &'a [Taps],
    /// Empty unless tiles may have weights of their own.
    current: Vec<Taps>,
    /// The rate of the moving mean in each column of a row without fills. The last one goes on.
    rates: Vec<i64>,
    /// A ring of values, and then each lane's count for the moving mean.
    history: Buffer,
}

impl<'a> Predictor<'a> {
    pub fn new(model: &'a Model, shared: &'a [Taps], width: usize) -> Self {
        let lag = model.window.terms.iter().map(|term| term.lag(width)).max().unwrap_or(0);
        let rate = |count: usize| match model.guess_size() {
            4 => (1.0 / count as f32).to_bits().into(),
            _ => (1.0 / count as f64).to_bits() as i64,
        };
        Self {
            model,
            width,
            shared,
            current: if model.per_tile { shared.to_vec() } else { Vec::new() },
            rates: (1..=width.min(1 << model.window.mean_shift)).map(rate).collect(),
            history: Buffer::new((lag.next_power_of_two() + 1) * LANES * model.guess_size()),
        }
    }

    /// Gives a class the weights of each tile of the next group, or else the shared ones.
    pub fn replace(&mut self, class: usize, own: Option<&Weights>, parts: usize) {
        let taps = &mut self.current[class];
        match own {
            Some(weights) => taps.set(self.model, class, weights, Some(parts), self.width),
            None if taps.kind != Kind::Shared => taps.clone_from(&self.shared[class]),
            None => {}
        }
    }

    /// `per_tile` is the model's. A caller that knows either flag beforehand gets a shorter loop.
    #[inline(always)]
    pub fn scan<G: Register>(&mut self, is_scattered: bool, per_tile: bool) -> Scan<'_, G> {
        let window = &self.model.window;
        let length = self.history.len() - Vector::<G>::BYTES;
        let (history, counts) = self.history.split_at_mut(length);
        let classes = if per_tile { &self.current } else { self.shared };
        Scan {
            classes,
            border: window.border,
            row_classes: classes,
            ring: length / Vector::<G>::BYTES - 1,
            history,
            counts,
            rates: if window.has_mean() { &self.rates } else { &[] },
            slowest_rate: guess_bits(self.model, power_of_two(-(window.mean_shift as i32))),
            is_scattered,
            per_tile,
            position: 0,
            mean: Vector::splat(0),
        }
    }
}

/// A walk over the positions of a group, row by row.
///
/// It holds only the mean in registers, which leaves the others to its caller.
pub(crate) struct Scan<'a, G: Register> {
    classes: &'a [Taps],
    border: [usize; 2],
    row_classes: &'a [Taps],
    history: &'a mut [u8],
    ring: usize,
    counts: &'a mut [u8],
    rates: &'a [i64],
    slowest_rate: i64,
    is_scattered: bool,
    per_tile: bool,
    position: usize,
    mean: Vector<G>,
}

impl<G: Register> Scan<'_, G> {
    #[inline(always)]
    pub fn start_row(&mut self, row: usize) {
        let length = self.border[1] + 1;
        self.row_classes = &self.classes[row.min(self.border[0]) * length..][..length];
        self.mean = Vector::splat(0);
        self.mean.store(self.counts, 0);
    }

    #[inline(always)]
    fn value(&self, lag: usize) -> Vector<G> {
        Vector::load(self.history, self.position.wrapping_sub(lag) & self.ring)
    }

    #[inline(always)]
    fn shared_sum(&self, taps: &Taps) -> Vector<G> {
        let mut sum = Vector::splat(0);
        macro_rules! add {
    ($($tap:expr),*) => {{ $(sum = sum.float_add(Vector::splat($tap.1).float_mul(self.value($tap.0)));)* }};
}
        // Most classes have very few, and a loop would take longer to set up than to run.
        match &taps.values[..] {
            [] => {}
            [a] => add!(a),
            [a, b] => add!(a, b),
            all => {
                for tap in all {
                    add!(tap)
                }
            }
        }
        match taps.mean {
            Some(coefficient) => sum.float_add(Vector::splat(coefficient).float_mul(self.mean)),
            None => sum,
        }
    }

    #[inline(always)]
    fn own_sum<const PARTS: usize>(&self, taps: &Taps) -> Vector<G> {
        let (mut real, mut imaginary) = (Vector::<G>::splat(0), Vector::<G>::splat(0));
        let own: &[u8] = bytemuck::cast_slice(&taps.own);
        macro_rules! add {
            ($own:expr, $value:expr) => {
                let value = $value;
                real = real.float_add(Vector::load($own, 0).float_mul(value));
                if PARTS == 2 {
                    imaginary = imaginary.float_add(Vector::load($own, 1).float_mul(value));
                }
            };
        }
        for (own, &(lag, _)) in own.chunks_exact(PARTS * Vector::<G>::BYTES).zip(&taps.values) {
            add!(own, self.value(lag));
        }
        if taps.mean.is_some() {
            add!(&own[own.len() - PARTS * Vector::<G>::BYTES..], self.mean);
        }
        if PARTS == 2 { real.float_add(imaginary.swap_pairs()) } else { real }
    }

    /// The guess for the next position, as a word. A float may be infinite, or a NaN of any sign and payload.
    #[inline(always)]
    pub fn guess<W: Register<Narrow = G::Narrow>, const FLOAT: bool>(&self, column: usize) -> Vector<W> {
        let taps = &self.row_classes[column.min(self.row_classes.len() - 1)];
        let sum = match taps.kind {
            Kind::Real if self.per_tile => self.own_sum::<1>(taps),
            Kind::Complex if self.per_tile => self.own_sum::<2>(taps),
            _ => self.shared_sum(taps),
        };
        if FLOAT { sum.to_float_of() } else { sum.to_float_of::<W>().to_integer() }
    }

    /// Records the word just coded, which is 0 in an idle lane unless fills are scattered. If they are, the value to
    /// its left stands in for a fill, an infinity or a NaN.
    #[inline(always)]
    pub fn push<W: Register<Narrow = G::Narrow>, const FLOAT: bool>(
        &mut self,
        column: usize,
        word: Vector<W>,
        is_fill: Vector<G::Narrow>,
    ) {
        let mut value = if FLOAT { word } else { word.to_float() }.to_float_of::<G>();
        if self.is_scattered {
            let is_fill = Vector::<G>::widened(is_fill);
            let is_missing = if FLOAT {
                is_fill | Vector::splat(infinity(G::BITS) - 1).less(value.float_abs())
            } else {
                is_fill
            };
            value = is_missing.select(if column == 0 { Vector::splat(0) } else { self.value(1) }, value);
            if !self.rates.is_empty() {
                let one = Vector::splat_float(1.0);
                let count = Vector::load(self.counts, 0).float_add(one.unless(is_fill));
                count.store(self.counts, 0);
                let rate = one.float_div(count).max(Vector::splat(self.slowest_rate)).unless(is_fill);
                self.mean = self.mean.float_add(value.float_sub(self.mean).float_mul(rate));
            }
        } else if !self.rates.is_empty() {
            let rate = Vector::splat(self.rates[column.min(self.rates.len() - 1)]);
            self.mean = self.mean.float_add(value.float_sub(self.mean).float_mul(rate));
        }
        value.store(self.history, self.position & self.ring);
        self.position += 1;
    }
}
