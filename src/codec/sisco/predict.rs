//! Polynomial extrapolation along one axis, on mantissas shifted to the exponent of their target.

use super::number::{fraction_bits, is_normal};
use crate::simd::{Level, vectorized};
use crate::stage::unsigned::Unsigned;

/// A predictor along one axis. Its number is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Polynomial {
    None,
    Previous,
    Linear,
    Quadratic,
    Cubic,
    MeanOf2,
    LinearFrom3,
    QuadraticFrom4,
}

impl Polynomial {
    pub const ALL: [Self; 8] = {
        use Polynomial::*;
        [None, Previous, Linear, Quadratic, Cubic, MeanOf2, LinearFrom3, QuadraticFrom4]
    };

    /// How many earlier values it looks at.
    #[inline(always)]
    const fn reach(self) -> usize {
        [0, 1, 2, 3, 4, 2, 3, 4][self as usize]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Subtract,
    Restore,
}

/// A neighbour whose exponent is further above the target's than this could overflow the sum.
const MAX_LEFT_SHIFT: u64 = 7;

/// Subtracts or restores the predictions along the middle axis of arrays of shape (any, `length`, `width`).
pub(super) fn pass<U: Unsigned>(
    level: Level,
    (polynomial, direction): (Polynomial, Direction),
    (length, width): (usize, usize),
    values: &mut [U],
    exponents: &[u16],
) {
    let kernel = match polynomial {
        Polynomial::None => return,
        Polynomial::Previous => along_axis::<U, 1>,
        Polynomial::Linear => along_axis::<U, 2>,
        Polynomial::Quadratic => along_axis::<U, 3>,
        Polynomial::Cubic => along_axis::<U, 4>,
        Polynomial::MeanOf2 => along_axis::<U, 5>,
        Polynomial::LinearFrom3 => along_axis::<U, 6>,
        Polynomial::QuadraticFrom4 => along_axis::<U, 7>,
    };
    for (values, exponents) in
        values.chunks_exact_mut(length * width).zip(exponents.chunks_exact(length * width))
    {
        kernel(level, direction, width, values, exponents);
    }
}

/// A slice of `width` numbers depends only on earlier ones, so the loop along it vectorises in both directions.
fn along_axis<U: Unsigned, const POLYNOMIAL: usize>(
    level: Level,
    direction: Direction,
    width: usize,
    values: &mut [U],
    exponents: &[u16],
) {
    let length = values.len() / width;
    let negate = if direction == Direction::Subtract { !U::ZERO } else { U::ZERO };
    vectorized!(level, _ => for step in 1..length {
        let slice = if direction == Direction::Subtract { length - step } else { step };
        let (before, rest) = values.split_at_mut(slice * width);
        let (targets, own) = (&mut rest[..width], &exponents[slice * width..][..width]);
        let (mut earlier, mut earlier_exponents) = ([&before[..width]; 4], [own; 4]);
        for back in 0..Polynomial::ALL[POLYNOMIAL].reach() {
            let start = slice.saturating_sub(back + 1) * width;
            (earlier[back], earlier_exponents[back]) = (&before[start..][..width], &exponents[start..][..width]);
        }
        for at in 0..width {
            let exponent = U::of(own[at].into());
            let mut neighbours = [(U::ZERO, false); 4];
            for back in 0..Polynomial::ALL[POLYNOMIAL].reach() {
                let theirs = U::of(earlier_exponents[back][at].into());
                let (value, usable) = align(earlier[back][at], theirs, exponent);
                neighbours[back] = (value, usable & (back < slice));
            }
            let guess = extrapolate(Polynomial::ALL[POLYNOMIAL], neighbours);
            let limit = U::ONE << (fraction_bits::<U>() + 2);
            let guess = if is_normal(exponent) & (guess.plus(limit) < limit << 1) { guess } else { U::ZERO };
            targets[at] = targets[at].plus(guess.negated_by(negate));
        }
    });
}

/// A neighbour's mantissa in the units of the `target` exponent, and whether it may be used.
#[inline(always)]
fn align<U: Unsigned>(value: U, exponent: U, target: U) -> (U, bool) {
    let (left, right) = (exponent.max(target).minus(target), exponent.max(target).minus(exponent));
    let most = U::of((U::BITS - 1).into());
    let shifted = (value << (left & most).wide() as u32).signed_shr(right.min(most).wide() as u32);
    (shifted, is_normal(exponent) & (left <= U::of(MAX_LEFT_SHIFT)))
}

/// The paper's equations 1 to 7, falling to the order that the usable neighbours allow. The newest is first.
#[inline(always)]
fn extrapolate<U: Unsigned>(polynomial: Polynomial, neighbours: [(U, bool); 4]) -> U {
    let [(a, has_a), (b, has_b), (c, has_c), (d, has_d)] = neighbours;
    let from_2 = match polynomial {
        Polynomial::MeanOf2 => a.plus(b).signed_shr(1),
        _ => a.times(2).minus(b),
    };
    let from_3 = match polynomial {
        // The paper prints this one with its weights in reverse order.
        Polynomial::LinearFrom3 => a.times(4).plus(b).minus(c.times(2)).signed_third(),
        _ => a.minus(b).times(3).plus(c),
    };
    let from_4 = match polynomial {
        Polynomial::QuadraticFrom4 => a.times(9).plus(d.minus(b).times(3)).minus(c.times(5)).signed_shr(2),
        _ => a.plus(c).times(4).minus(b.times(6)).minus(d),
    };
    let from_3 = if has_d { from_4 } else { from_3 };
    let from_2 = if has_c { from_3 } else { from_2 };
    let (with_a, without_a) = if has_b { (from_2, b) } else { (a, U::ZERO) };
    if has_a { with_a } else { without_a }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::sisco::number::split;

    /// The last of `floats`, less its prediction, in units of its last place.
    fn residual(polynomial: Polynomial, floats: &[f32]) -> i32 {
        let mut values: Vec<u32> = floats.iter().map(|float| float.to_bits()).collect();
        let mut exponents = vec![0; values.len()];
        split(&mut values, &mut exponents, true);
        pass(Level::Scalar, (polynomial, Direction::Subtract), (floats.len(), 1), &mut values, &exponents);
        values[floats.len() - 1] as i32
    }

    #[test]
    fn each_polynomial_is_exact_up_to_its_degree_and_no_further() {
        for (polynomial, degree) in Polynomial::ALL[1..].iter().zip([0, 1, 2, 3, 0, 1, 2]) {
            let curve = |degree| [1f32, 2.0, 3.0, 4.0, 5.0].map(|x| x.powi(degree) * 3.0 - 20.0);
            assert_eq!(residual(*polynomial, &curve(degree)), 0, "{polynomial:?}");
            assert_ne!(residual(*polynomial, &curve(degree + 1)), 0, "{polynomial:?}");
        }
    }

    #[test]
    fn unusable_neighbours_lower_the_order() {
        for unusable in [f32::NAN, f32::INFINITY, 0.0, 1e-40, 1e6] {
            assert_eq!(residual(Polynomial::Cubic, &[9.0, unusable, 1.0, 2.0, 3.0]), 0);
            assert_eq!(residual(Polynomial::Cubic, &[9.0, 9.0, unusable, 3.0, 3.0]), 0);
            assert_eq!(residual(Polynomial::Cubic, &[9.0, 9.0, 3.0, unusable, 3.0]), 0);
        }
        // A prediction of over four times the target's power of two is dropped.
        assert_eq!(residual(Polynomial::Previous, &[5.0, 1.0]), 1 << 23);
    }
}
