//! Finds the number that some points are whole multiples of, from differences of differences of near points.
//!
//! It uses only the four basic operations, which are the same on every processor.

use num_complex::Complex64;

use crate::stage::floats::nearest;

/// So many points of a line show whether it has a multiplier.
pub(super) const ENOUGH_POINTS: usize = 96;
/// More would not pin the multiplier down any further than it is stored.
pub(super) const MOST_POINTS: usize = 512;
/// Points are compared in pairs, so only this many: real ones, and complex ones, which lie further apart.
const PAIRED_POINTS: [usize; 2] = [48, 192];
/// So many of the shortest differences go on to the next round.
const KEPT: [usize; 2] = [24, 56];
/// Each round shrinks them several times over, so no lattice needs more.
const MOST_ROUNDS: usize = 16;
/// A vector is told from zero, and its multiple is certain, at this many standard errors, squared.
const CERTAIN: f64 = 25.0;
/// A step is tried on so many points before all the others.
const FIRST_POINTS: usize = 12;
/// Points lie off the lattice by under this share of a step, squared. Noise does so at most one time in four.
const ON_LATTICE: f64 = 1.0 / 64.0;
/// A step must be this many times the points' rounding error, or the adjustments cost what it saves.
const COARSE: f64 = 8.0;
/// A multiplier keeps this many bits more than a number has. The others would be noise.
const GUARD_BITS: f64 = 32.0;

/// A point or a difference of points, and the square of its likely error.
#[derive(Clone, Copy)]
struct Vector {
    value: Complex64,
    variance: f64,
}

fn whole(ratio: Complex64) -> Complex64 {
    Complex64::new(nearest(ratio.re), nearest(ratio.im))
}

/// The power of two at or below a size.
fn octave(size: f64) -> f64 {
    f64::from_bits(size.to_bits() & 0x7ff << 52)
}

/// Whether two multipliers are as good as equal in size.
pub(super) fn is_alike(a: Complex64, b: Complex64) -> bool {
    (a.norm_sqr() - b.norm_sqr()).abs() < 1e-5 * a.norm_sqr()
}

pub(super) fn is_power_of_two(multiplier: Complex64) -> bool {
    is_alike(multiplier, octave(1.5 * multiplier.l1_norm()).into())
}

/// The search, for numbers of one type.
pub(super) struct Lattice {
    /// The spacing of the numbers from 1 to 2.
    precision: f64,
    is_complex: bool,
    vectors: Vec<Vector>,
}

impl Lattice {
    pub fn new(precision: f64, is_complex: bool) -> Self {
        Self { precision, is_complex, vectors: Vec::new() }
    }

    fn vector(&self, point: Complex64) -> Vector {
        Vector { value: point, variance: point.norm_sqr() * self.precision * self.precision / 4.0 }
    }

    /// For a line without a multiplier: the spacing of its largest number, as far as multiples reach.
    pub fn finest_grid(&self, points: &[Complex64]) -> Complex64 {
        let largest =
            points.iter().fold(0.0, |largest: f64, point| largest.max(point.re.abs()).max(point.im.abs()));
        let grid = octave(largest) * self.precision.max(1.0 / f64::from(1 << 28));
        if (grid * grid).is_normal() { grid.into() } else { 1.0.into() }
    }

    /// Euclid's algorithm on many vectors at once, which gathers far less error than on two.
    /// Leaves those of every round in `vectors`, the shortest first.
    fn shrink(&mut self, points: &[Complex64]) {
        let kind = usize::from(self.is_complex);
        let mut round: Vec<_> =
            points.iter().take(PAIRED_POINTS[kind]).map(|&point| self.vector(folded(point))).collect();
        self.vectors.clear();
        let mut shortest = f64::INFINITY;
        for _ in 0..MOST_ROUNDS {
            let values: Vec<_> = round.iter().map(|vector| vector.value).collect();
            let to_nearest = |(index, vector): (usize, &Vector)| {
                // The place rides in the low bits of the distance, so that the search has no branch.
                let keys = values[..index]
                    .iter()
                    .zip(0..)
                    .map(|(other, place)| (vector.value - other).norm_sqr().to_bits() & !255 | place);
                let other = round[keys.fold(u64::MAX, u64::min) as usize % 256];
                Vector {
                    value: folded(vector.value - other.value),
                    variance: vector.variance + other.variance,
                }
            };
            let mut next: Vec<_> = round.iter().enumerate().skip(1).map(to_nearest).collect();
            next.retain(|vector| vector.value.norm_sqr() > CERTAIN * vector.variance);
            next.sort_by_key(|vector| vector.value.norm_sqr().to_bits());
            self.vectors.extend(&next);
            match next.first().map(|vector| vector.value.norm_sqr()) {
                Some(square) if square < 0.75 * shortest => shortest = square,
                _ => break,
            }
            next.truncate(KEPT[kind]);
            round = next;
        }
        self.vectors.sort_by_key(|vector| vector.value.norm_sqr().to_bits());
    }

    /// The points are finite, and not zero.
    pub fn multiplier(&mut self, points: &[Complex64]) -> Option<Complex64> {
        if points.len() <= FIRST_POINTS {
            return None;
        }
        self.shrink(points);
        let spans = points
            .windows(2)
            .take(FIRST_POINTS)
            .map(|pair| Vector { value: pair[0] - pair[1], variance: 2.0 * self.vector(pair[0]).variance });
        let step = self.vectors.iter().copied().chain(spans).reduce(refined)?;
        let origin = self.vector(points[0]);
        if step.value.norm_sqr() < COARSE * COARSE * origin.variance {
            return None;
        }
        // Far from zero the first point's multiple may be off by a few, which serves almost as well.
        let multiple = whole(origin.value / step.value);
        let step = if multiple.norm_sqr() * step.variance > origin.variance {
            origin.value / multiple
        } else {
            step.value
        };
        let step = fit(step, &points[..points.len().min(FIRST_POINTS)]).and_then(|step| fit(step, points))?;
        // Counts are often scaled by a number of their own type, and then need no adjustments.
        let single = f64::from(step.re as f32);
        let is_exact =
            |point: &Complex64| f64::from((nearest(point.re / single) * single) as f32) == point.re;
        if !self.is_complex && points.iter().take(ENOUGH_POINTS).all(is_exact) {
            return Some(single.abs().into());
        }
        let step = folded(step);
        let unit = octave(step.re.abs()) * (self.precision / GUARD_BITS).max(4.0 * f64::EPSILON);
        let step = if self.precision > f64::EPSILON { whole(step / unit) * unit } else { step };
        Some(step).filter(|step| step.norm_sqr().is_normal())
    }
}

/// The same point of a lattice but for quarter turns, in the quarter about the positive real axis.
fn folded(point: Complex64) -> Complex64 {
    let point = if point.im.abs() > point.re.abs() { Complex64::new(point.im, -point.re) } else { point };
    point * point.re.signum()
}

/// A longer vector whose multiple is certain pins the step down further.
fn refined(step: Vector, vector: Vector) -> Vector {
    let times = whole(vector.value / step.value);
    let (square, miss) = (times.norm_sqr(), vector.value - times * step.value);
    let doubt = vector.variance + square * step.variance;
    if CERTAIN * doubt.max(miss.norm_sqr() / 2.0) >= step.value.norm_sqr() {
        return step;
    }
    // Vectors share their points, so many together are no surer than the best one.
    let variance = step.variance.min(vector.variance / square);
    Vector { value: step.value + miss * times.conj() * (step.variance / doubt), variance }
}

/// The least-squares step, if nearly all the points lie on its lattice.
fn fit(step: Complex64, points: &[Complex64]) -> Option<Complex64> {
    let (inverse, limit) = (step.inv(), ON_LATTICE * step.norm_sqr());
    let (mut pull, mut weight, mut near) = (Complex64::ZERO, 0.0, 0);
    for point in points {
        let multiple = whole(point * inverse);
        let miss = point - multiple * step;
        if miss.norm_sqr() < limit && multiple.l1_norm() < f64::from(i32::MAX) {
            (pull, weight, near) = (pull + miss * multiple.conj(), weight + multiple.norm_sqr(), near + 1);
        }
    }
    (6 * near >= 5 * points.len() && weight > 0.0).then(|| step + pull / weight)
}
