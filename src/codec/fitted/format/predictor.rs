//! The guess for each word: a weighted sum of earlier values, in an order that the format fixes.

use super::model::Model;
use super::numbers::infinity;
use super::tiling::Group;
use super::window::{Term, Weights, Window, power_of_two};
use crate::simd::sixteen::{LANES, Register, Vector};
use crate::stage::buffer::{Buffer, Line};

/// One term's coefficients, laid out for the lanes.
struct Tap {
    real: [Line; 2],
    /// Negated in the odd lanes. The products are summed apart, and then change lanes.
    imaginary: [Line; 2],
    lag: usize,
}

/// The taps of one class. The two that wait for the last value are kept apart, to be added last.
#[derive(Default)]
pub(crate) struct Taps {
    far: Vec<Tap>,
    left: Option<Tap>,
    mean: Option<Tap>,
    is_complex: bool,
}

impl Taps {
    /// `lanes` is how many lanes each set of `weights` serves.
    pub fn new(model: &Model, class: usize, weights: &Weights, lanes: usize, width: usize) -> Self {
        let mut taps = Self { is_complex: lanes == 2 && weights.count > 0, ..Self::default() };
        let lay_out = |values: [f64; LANES]| {
            let mut lines = [Line::ZERO; 2];
            match model.guess_size() {
                4 => lines[0] = bytemuck::cast(values.map(|value| value as f32)),
                _ => lines = bytemuck::cast(values),
            }
            lines
        };
        for (index, &term) in model.window.terms_of(class)[..weights.count].iter().enumerate().rev() {
            let (mut real, mut imaginary) = ([0.0; LANES], [0.0; LANES]);
            for (set, coefficient) in weights.sets[index..].iter().step_by(weights.count).enumerate() {
                let value = coefficient.value();
                real[set * lanes..][..lanes].fill(value[0]);
                if lanes == 2 {
                    imaginary[2 * set..][..2].copy_from_slice(&[value[1], -value[1]]);
                }
            }
            let tap = Tap { real: lay_out(real), imaginary: lay_out(imaginary), lag: term.lag(width) };
            match term {
                Term::MEAN => taps.mean = Some(tap),
                Term::LEFT => taps.left = Some(tap),
                _ => taps.far.push(tap),
            }
        }
        taps
    }

    /// The taps of the model's shared weights, for each class.
    pub fn shared(model: &Model, width: usize) -> Vec<Self> {
        model
            .shared
            .iter()
            .enumerate()
            .map(|(class, weights)| Self::new(model, class, weights, LANES, width))
            .collect()
    }
}

/// The taps in force for a group, and room for the values that they read.
pub(crate) struct Predictor<'a> {
    shared: &'a [Taps],
    /// For each class, the group's own taps if it has any.
    pub own: Vec<Option<Taps>>,
    history: Buffer,
}

impl<'a> Predictor<'a> {
    pub fn new(model: &Model, shared: &'a [Taps], width: usize) -> Self {
        let lag = model.window.terms.iter().map(|term| term.lag(width)).max().unwrap_or(0);
        Self {
            shared,
            own: Vec::new(),
            history: Buffer::new(lag.next_power_of_two() * LANES * model.guess_size()),
        }
    }

    #[inline(always)]
    pub fn scan<'b, G: Register>(
        &'b mut self,
        window: &'b Window,
        group: &Group,
        has_fill: bool,
    ) -> Scan<'b, G> {
        let zero = Vector::splat(0);
        Scan {
            window,
            shared: self.shared,
            own: &self.own,
            taps: &self.shared[0],
            ring: self.history.len() / Vector::<G>::BYTES - 1,
            history: &mut self.history,
            width: group.width,
            is_full: group.is_full,
            row: 0,
            column: 0,
            position: 0,
            is_idle: window.terms.is_empty(),
            has_fill,
            left: zero,
            mean: MovingMean::new(window, has_fill),
        }
    }
}

/// The mean of a row so far, which forgets old values once it has seen enough of them.
pub(crate) struct MovingMean<G: Register> {
    pub value: Vector<G>,
    seen: Vector<G>,
    slowest_rate: Vector<G>,
    is_used: bool,
    /// From this column on, the rate is the slowest in all lanes.
    settled: usize,
}

impl<G: Register> MovingMean<G> {
    #[inline(always)]
    pub fn new(window: &Window, has_fill: bool) -> Self {
        Self {
            value: Vector::splat(0),
            seen: Vector::splat(0),
            slowest_rate: Vector::splat_float(power_of_two(-(window.mean_shift as i32))),
            is_used: window.has_mean(),
            settled: if has_fill { usize::MAX } else { 1 << window.mean_shift },
        }
    }

    #[inline(always)]
    pub fn start_row(&mut self) {
        (self.value, self.seen) = (Vector::splat(0), Vector::splat(0));
    }

    #[inline(always)]
    pub fn push(&mut self, column: usize, value: Vector<G>, is_fill: Vector<G>) {
        if self.is_used {
            let mut rate = self.slowest_rate;
            if column < self.settled {
                let one = Vector::splat_float(1.0);
                self.seen = self.seen.float_add(one.unless(is_fill));
                rate = one.float_div(self.seen).max(rate).unless(is_fill);
            }
            self.value = self.value.float_add(value.float_sub(self.value).float_mul(rate));
        }
    }
}

/// A walk over the positions of a group, row by row.
pub(crate) struct Scan<'a, G: Register> {
    window: &'a Window,
    shared: &'a [Taps],
    own: &'a [Option<Taps>],
    taps: &'a Taps,
    history: &'a mut [u8],
    ring: usize,
    width: usize,
    row: usize,
    column: usize,
    position: usize,
    is_idle: bool,
    has_fill: bool,
    is_full: bool,
    left: Vector<G>,
    mean: MovingMean<G>,
}

impl<G: Register> Scan<'_, G> {
    #[inline(always)]
    fn sum<const COMPLEX: bool>(&self) -> Vector<G> {
        let (mut real, mut imaginary) = (Vector::<G>::splat(0), Vector::<G>::splat(0));
        macro_rules! add {
            ($tap:expr, $value:expr) => {
                let value = $value;
                real = real.float_add(Vector::load(bytemuck::bytes_of(&$tap.real), 0).float_mul(value));
                if COMPLEX {
                    imaginary = imaginary
                        .float_add(Vector::load(bytemuck::bytes_of(&$tap.imaginary), 0).float_mul(value));
                }
            };
        }
        for tap in &self.taps.far {
            add!(tap, Vector::load(self.history, self.position.wrapping_sub(tap.lag) & self.ring));
        }
        if let Some(tap) = &self.taps.left {
            add!(tap, self.left);
        }
        if let Some(tap) = &self.taps.mean {
            add!(tap, self.mean.value);
        }
        if COMPLEX { real.float_add(imaginary.swap_pairs()) } else { real }
    }

    /// The guess for the next position, as a word. A float may be infinite, or a NaN of any sign and payload.
    #[inline(always)]
    pub fn guess<W: Register<Narrow = G::Narrow>, const FLOAT: bool>(&mut self) -> Vector<W> {
        if self.is_idle {
            return Vector::splat(0);
        }
        if self.column <= self.window.border[1] {
            let class = self.window.class(self.row, self.column);
            self.taps = if let Some(Some(own)) = self.own.get(class) { own } else { &self.shared[class] };
        }
        let sum =
            if self.taps.is_complex { self.sum::<true>() } else { self.sum::<false>() }.to_float_of::<W>();
        if FLOAT { sum } else { sum.to_integer() }
    }

    /// Records the word just coded. In a group with fills, the value to its left stands in for a fill, an infinity or a NaN.
    #[inline(always)]
    pub fn push<W: Register<Narrow = G::Narrow>, const FLOAT: bool>(
        &mut self,
        word: Vector<W>,
        is_fill: Vector<W::Narrow>,
    ) {
        if self.is_idle {
            return;
        }
        let value = if FLOAT { word } else { word.to_float() }.to_float_of::<G>();
        if self.has_fill {
            let is_fill = Vector::<G>::widened(is_fill);
            let is_missing = if FLOAT {
                is_fill | Vector::splat(infinity(G::BITS) - 1).less(value.float_abs())
            } else {
                is_fill
            };
            self.left = is_missing.select(self.left, value);
            self.mean.push(self.column, self.left, is_fill);
        } else {
            self.left = if self.is_full { value } else { value.unless(Vector::widened(is_fill)) };
            self.mean.push(self.column, self.left, Vector::splat(0));
        }
        self.left.store(self.history, self.position & self.ring);
        (self.position, self.column) = (self.position + 1, self.column + 1);
        if self.column == self.width {
            (self.row, self.column, self.left) = (self.row + 1, 0, Vector::splat(0));
            self.mean.start_row();
        }
    }
}
