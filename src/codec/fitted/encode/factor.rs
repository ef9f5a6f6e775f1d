//! Least squares for all lanes at once.
//!
//! Neighbours in a sky model agree to seven digits, and the normal equations would square that. So the terms are
//! made orthogonal directly (modified Gram-Schmidt), which also gives the fit for every shorter list of terms.

use super::tuning::fit::{LARGEST_COEFFICIENT, STEP_ROUNDING};
use crate::codec::fitted::format::window::{Coefficient, MOST_COEFFICIENT_BITS, SHIFTS, power_of_two};
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Register};

/// Which lanes share a set of coefficients.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scope {
    /// One real set.
    All,
    /// A complex set for each pair.
    Pair,
    /// A real set for each lane.
    Lane,
}

type Lanes = [f64; LANES];

pub(crate) struct Factor {
    scope: Scope,
    terms: usize,
    /// The energy of what is new in each term, and last of what is left of the target.
    energies: Vec<Lanes>,
    /// Row `i`, column `j`: how much of the new part of term `i` is in term `j`. The last column is the target.
    shares: Vec<Lanes>,
}

#[inline(always)]
pub(crate) fn total<D: Register>(scope: Scope, lanes: Vector<D>) -> Vector<D> {
    match scope {
        Scope::All => {
            let [a, b, c, d]: [[f64; 4]; 4] = bytemuck::cast(lanes.to_array::<f64>());
            let sums = [0, 1, 2, 3].map(|i| (a[i] + b[i]) + (c[i] + d[i]));
            Vector::splat_float((sums[0] + sums[1]) + (sums[2] + sums[3]))
        }
        Scope::Pair => lanes.float_add(lanes.swap_pairs()),
        Scope::Lane => lanes,
    }
}

impl Factor {
    /// `columns` holds `samples` vectors of float64 for each term, and then for the target. It is used up.
    ///
    /// A term whose new part has less than `negligible` times the target's energy is left out.
    #[inline(always)]
    pub fn new<D: Register>(scope: Scope, columns: &mut [u8], samples: usize, negligible: f64) -> Self {
        let length = samples * Vector::<D>::BYTES;
        let terms = columns.len() / length - 1;
        let mut factor = Self {
            scope,
            terms,
            energies: Vec::with_capacity(terms + 1),
            shares: vec![[0.0; LANES]; terms * (terms + 1)],
        };
        let even = Vector::<D>::from_array(&[-1i64, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0, -1, 0]);
        let least = total(scope, dot::<D, false>(&columns[terms * length..], &columns[terms * length..]).0)
            .float_mul(Vector::splat_float(negligible));
        for term in 0..=terms {
            let (new, later) = columns[term * length..].split_at_mut(length);
            let energy = total(scope, dot::<D, false>(new, new).0);
            let counts = least.less(energy);
            factor.energies.push(if term < terms { energy & counts } else { energy.max(least) }.to_array());
            let inverse = Vector::splat_float(1.0).float_div(energy) & counts;
            for (index, other) in later.chunks_exact_mut(length).enumerate() {
                let (straight, crossed) = if scope == Scope::Pair {
                    dot::<D, true>(new, other)
                } else {
                    dot::<D, false>(new, other)
                };
                let real = total(scope, straight).float_mul(inverse);
                // The imaginary part in odd lanes, and minus it in even ones.
                let turn = crossed.swap_pairs().float_sub(crossed).float_mul(inverse);
                for sample in 0..samples {
                    let basis = Vector::<D>::load(new, sample);
                    let mut value = Vector::load(other, sample).float_sub(real.float_mul(basis));
                    if scope == Scope::Pair {
                        value = value.float_sub(turn.float_mul(basis.swap_pairs()));
                    }
                    value.store(other, sample);
                }
                let share = if scope == Scope::Pair { even.select(real, turn) } else { real };
                factor.shares[term * (terms + 1) + term + 1 + index] = share.to_array();
            }
        }
        factor
    }

    fn share(&self, lane: usize, of: usize, within: usize) -> [f64; 2] {
        let lanes = &self.shares[of * (self.terms + 1) + within];
        [lanes[lane], if self.scope == Scope::Pair { lanes[lane + 1] } else { 0.0 }]
    }

    /// The energy that a term takes from the target. For a pair, `lane` is the even one.
    pub fn explained(&self, lane: usize, term: usize) -> f64 {
        let [real, imaginary] = self.share(lane, term, self.terms);
        self.energies[term][lane] * (real * real + imaginary * imaginary)
    }

    /// The energy of the residuals with the first 0, 1, 2... terms.
    pub fn residual_energies(&self, lane: usize) -> Vec<f64> {
        let mut energies = vec![self.energies[self.terms][lane]; self.terms + 1];
        (0..self.terms)
            .rev()
            .for_each(|term| energies[term] = energies[term + 1] + self.explained(lane, term));
        energies
    }

    /// What the coefficient of `term` should be, given those of the later terms.
    fn wanted(&self, lane: usize, term: usize, coefficients: &[Coefficient]) -> [f64; 2] {
        (term + 1..coefficients.len()).fold(self.share(lane, term, self.terms), |[real, imaginary], later| {
            let ([a, b], [c, d]) = (self.share(lane, term, later), coefficients[later].value());
            [real - (a * c - b * d), imaginary - (a * d + b * c)]
        })
    }

    /// The energy of the residuals with these coefficients for the first terms.
    pub fn energy_with(&self, lane: usize, coefficients: &[Coefficient]) -> f64 {
        let misses = (0..self.terms).map(|term| {
            let (wanted, given) = (
                self.wanted(lane, term, coefficients),
                coefficients.get(term).map_or([0.0; 2], |given| given.value()),
            );
            self.energies[term][lane] * ((wanted[0] - given[0]).powi(2) + (wanted[1] - given[1]).powi(2))
        });
        self.energies[self.terms][lane] + misses.sum::<f64>()
    }

    /// Fills in the coefficients of the first terms, for a fit that leaves `energy` and will serve `uses` values.
    ///
    /// Each is rounded to the step at which one more bit would save one bit of residuals. The last goes first,
    /// and the earlier ones make up for its error, so even an ill-conditioned fit needs few bits.
    pub fn solve(&self, lane: usize, energy: f64, uses: f64, coefficients: &mut [Coefficient]) {
        for term in (0..coefficients.len()).rev() {
            let wanted = self.wanted(lane, term, coefficients);
            let size = wanted[0].abs().max(wanted[1].abs());
            let step = (12.0 * energy / (self.energies[term][lane] * uses)).sqrt();
            coefficients[term] = Coefficient::default();
            if step.is_finite() && size > 0.0 && size < LARGEST_COEFFICIENT {
                let exponent = |value: f64| (value.to_bits() >> 52) as i32 - 1023;
                let shift = (-exponent(step * STEP_ROUNDING))
                    .min(MOST_COEFFICIENT_BITS - 3 - exponent(size))
                    .clamp(*SHIFTS.start(), *SHIFTS.end());
                let parts = wanted.map(|part| (part * power_of_two(shift) + 0.5f64.copysign(part)) as i64);
                coefficients[term] = Coefficient { parts, shift };
            }
        }
    }
}

/// Lane by lane, the sums of `a * b` and, with `CROSSED`, of `a` times the other part of `b`.
#[inline(always)]
fn dot<D: Register, const CROSSED: bool>(a: &[u8], b: &[u8]) -> (Vector<D>, Vector<D>) {
    let (mut straight, mut crossed) = (Vector::<D>::splat(0), Vector::<D>::splat(0));
    for (a, b) in a.chunks_exact(Vector::<D>::BYTES).zip(b.chunks_exact(Vector::<D>::BYTES)) {
        let (a, b) = (Vector::<D>::load(a, 0), Vector::<D>::load(b, 0));
        straight = straight.float_add(a.float_mul(b));
        if CROSSED {
            crossed = crossed.float_add(a.float_mul(b.swap_pairs()));
        }
    }
    (straight, crossed)
}
