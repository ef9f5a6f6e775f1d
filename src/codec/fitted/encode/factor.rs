//! Least squares for all lanes at once.
//!
//! Neighbours in a sky model agree to seven digits, and the normal equations would square that. So the terms are
//! made orthogonal directly (modified Gram-Schmidt), which also gives the fit for every shorter list of terms.

use super::tuning::fit::{LARGEST_COEFFICIENT, LOST_IN_PRODUCTS, STEP_ROUNDING};
use crate::codec::fitted::format::window::{Coefficient, MOST_COEFFICIENT_BITS, SHIFTS};
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Register};
use crate::stage::floats::power_of_two;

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

/// The sums of the products of every two variables, over some samples: the normal equations, which suit noisy data.
pub(crate) struct Products {
    sums: Vec<f64>,
    variables: usize,
    pub samples: f64,
}

impl Products {
    /// `columns` holds equally many vectors of float64 for each variable.
    #[inline(always)]
    pub fn new<D: Register>(columns: &[u8], variables: usize) -> Self {
        let (length, mut sums) = (columns.len() / variables, vec![0.0; variables * variables]);
        for (first, a) in columns.chunks_exact(length).enumerate() {
            for (second, b) in columns.chunks_exact(length).enumerate().take(first + 1) {
                let sum = total(Scope::All, dot::<D, false>(a, b).0).to_array::<f64>()[0];
                (sums[first * variables + second], sums[second * variables + first]) = (sum, sum);
            }
        }
        Self { sums, variables, samples: (length / 8) as f64 }
    }

    fn of(&self, first: usize, second: usize) -> f64 {
        self.sums[first * self.variables + second]
    }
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

    /// Picks up to `most` of the `candidates` to predict `target`, the best first, while each saves `least` bits.
    pub fn chosen(
        products: &Products,
        candidates: impl Iterator<Item = usize>,
        target: usize,
        least: f64,
        most: usize,
    ) -> (Vec<usize>, Self) {
        let variables: Vec<_> = candidates.chain([target]).collect();
        let last = variables.len() - 1;
        let row =
            |first: usize| variables.iter().map(|&second| products.of(first, second)).collect::<Vec<_>>();
        // What the picks so far leave of each variable's energy, and of its product with the target.
        let (mut energies, mut shared): (Vec<_>, _) =
            (variables.iter().map(|&variable| products.of(variable, variable)).collect(), row(target));
        let floors: Vec<_> = energies.iter().map(|energy| energy * LOST_IN_PRODUCTS).collect();
        let (mut picks, worthwhile) =
            (Vec::<(usize, f64, Vec<f64>)>::new(), least * 2.0 * std::f64::consts::LN_2);
        while picks.len() < most && energies[last] > floors[last] {
            let gains = (0..last)
                .filter(|&i| energies[i] > floors[i])
                .map(|i| (shared[i] * shared[i] / energies[i], i));
            let best =
                gains.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 > worthwhile * energies[last]);
            let Some((_, pick)) = best else { break };
            let (mut shares, energy) = (row(variables[pick]), energies[pick]);
            for (_, energy, earlier) in &picks {
                let part = earlier[pick] * energy;
                shares.iter_mut().zip(earlier).for_each(|(share, earlier)| *share -= part * earlier);
            }
            let of_target = shares[last];
            for ((share, left), shared) in shares.iter_mut().zip(&mut energies).zip(&mut shared) {
                let product = std::mem::replace(share, *share / energy);
                (*left, *shared) = (*left - product * *share, *shared - of_target * *share);
            }
            energies[pick] = 0.0;
            picks.push((pick, energy, shares));
        }
        let columns = || picks.iter().map(|pick| pick.0).chain([last]);
        let factor = Self {
            scope: Scope::All,
            terms: picks.len(),
            energies: picks
                .iter()
                .map(|pick| pick.1)
                .chain([energies[last].max(floors[last])])
                .map(|energy| [energy; LANES])
                .collect(),
            shares: picks.iter().flat_map(|pick| columns().map(|column| [pick.2[column]; LANES])).collect(),
        };
        (picks.iter().map(|pick| variables[pick.0]).collect(), factor)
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
