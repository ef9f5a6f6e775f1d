//! A block's parameters: where the sign bit goes, the prediction, and the order of the code.

use crate::Scalar;
use crate::stage::floats::mantissa_bits;
use crate::stage::unsigned::Unsigned;

/// The numbers in every block of a line but the first.
pub(super) const BLOCK: usize = 64;
/// The most numbers in any block.
pub(super) const MAX_BLOCK: usize = 2 * BLOCK - 1;
/// Above this percentage of the rarer sign, the sign bit moves.
const SIGN_THRESHOLD: usize = 13;

/// The length of the first block of a line, which takes the remainder.
#[inline(always)]
pub(super) fn first_block(line: usize) -> usize {
    line.min(BLOCK + line % BLOCK)
}

/// A number type, held in the low bits of a `U`.
#[derive(Clone, Copy)]
pub(super) struct Format<U> {
    pub bits: u32,
    /// Zero for an integer.
    fraction_bits: u32,
    /// Flipping the sign bit of a signed integer puts it in order, so that its mean is of use.
    flip: U,
}

impl<U: Unsigned> Format<U> {
    pub fn new(scalar: Scalar) -> Self {
        let bits = 8 * scalar.size() as u32;
        let fraction_bits = if scalar.is_float() { mantissa_bits(bits.into()) as u32 } else { 0 };
        Self { bits, fraction_bits, flip: U::of(u64::from(scalar.is_signed_integer()) << (bits - 1)) }
    }

    #[inline(always)]
    pub fn is_float(self) -> bool {
        self.fraction_bits > 0
    }

    /// The bits that hold an explicit order, from 0 to `bits`.
    #[inline(always)]
    pub fn order_bits(self) -> u32 {
        self.bits.ilog2() + 1
    }

    #[inline(always)]
    fn mask(self) -> U {
        !U::ZERO >> (U::BITS - self.bits)
    }

    /// Whether the signs are so mixed that the sign bit belongs between exponent and fraction.
    #[inline(always)]
    pub fn wants_swap(self, numbers: &[U]) -> bool {
        let (sign, mut negative) = (U::ONE << (self.bits - 1), 0);
        for &number in if self.is_float() { numbers } else { &[] } {
            negative += u32::from(number >= sign);
        }
        100 * (negative as usize).min(numbers.len() - negative as usize) > SIGN_THRESHOLD * numbers.len()
    }

    /// Turns numbers into the unsigned keys that are predicted.
    #[inline(always)]
    pub fn to_keys(self, swap: bool, numbers: &[U], keys: &mut [U]) {
        let (low, sign) = (U::mask(self.fraction_bits), U::ONE << self.fraction_bits);
        let (exponent, distance) = (self.mask() >> 1 & !low, self.bits - 1 - self.fraction_bits);
        for (key, &number) in keys.iter_mut().zip(numbers) {
            let swapped = (number & exponent) << 1 | (number >> distance) & sign | number & low;
            *key = if swap { swapped } else { number ^ self.flip };
        }
    }

    /// Undoes [`to_keys`](Self::to_keys).
    #[inline(always)]
    pub fn to_numbers(self, swap: bool, keys: &[U], numbers: &mut [U]) {
        let (low, sign) = (U::mask(self.fraction_bits), U::ONE << self.fraction_bits);
        let (exponent, distance) = (self.mask() >> 1 & !low, self.bits - 1 - self.fraction_bits);
        for (number, &key) in numbers.iter_mut().zip(keys) {
            let swapped = (key >> 1) & exponent | (key & sign) << distance | key & low;
            *number = if swap { swapped } else { key ^ self.flip };
        }
    }

    /// Each key less the mean, wrapped to the width of the type and zigzag-coded.
    #[inline(always)]
    pub fn to_residuals(self, mean: U, keys: &[U], residuals: &mut [U]) {
        let unused = U::BITS - self.bits;
        for (residual, key) in residuals.iter_mut().zip(keys) {
            *residual = (key.minus(mean) << unused).signed_shr(unused).zigzag();
        }
    }

    /// Undoes [`to_residuals`](Self::to_residuals).
    #[inline(always)]
    pub fn add_mean(self, mean: U, residuals: &[U], keys: &mut [U]) {
        for (key, residual) in keys.iter_mut().zip(residuals) {
            *key = residual.unzigzag().plus(mean) & self.mask();
        }
    }
}

/// What a block is coded with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Parameters<U> {
    /// The paper's k = 0: every number is this one.
    Constant(U),
    /// The paper's k = N: the numbers as they are.
    Raw,
    Coded {
        swap: bool,
        mean: U,
        order: u32,
    },
}

/// The mean without one largest and one smallest key. The paper leaves open how it rounds: here, half up.
///
/// Of one or two keys, it is the smallest.
#[inline(always)]
pub(super) fn trimmed_mean<U: Unsigned>(keys: &[U]) -> U {
    // The halves are summed apart, so that neither sum overflows.
    let half = U::BITS / 2;
    let (mut least, mut most, mut low, mut high) = (!U::ZERO, U::ZERO, U::ZERO, U::ZERO);
    for &key in keys {
        (least, most) = (least.min(key), most.max(key));
        (low, high) = (low.plus(key & U::mask(half)), high.plus(key >> half));
    }
    if keys.len() <= 2 {
        return least;
    }
    let count = keys.len() as u64 - 2;
    let low = low.minus(least & U::mask(half)).minus(most & U::mask(half)).wide() + count / 2;
    let high = high.minus(least >> half).minus(most >> half).wide();
    if U::BITS == 32 {
        U::of(((high << half) + low) / count)
    } else {
        U::of(((high / count) << half) + (((high % count) << half) + low) / count)
    }
}

/// The smallest order from 1 to `bits - 1` that codes these residuals shortest. The search starts at `near`.
#[inline(always)]
pub(super) fn best_order<U: Unsigned>(residuals: &[U], bits: u32, near: u32) -> u32 {
    /// The paper's test: order k + 1 is shorter if fewer residuals fit in k bits than need k + 2 or more.
    #[inline(always)]
    fn gains_from_next<U: Unsigned>(residuals: &[U], order: u32) -> bool {
        let (fits, fits_next) = (U::mask(order), U::mask(order) << 1 | U::ONE);
        let mut balance = 0;
        for &residual in residuals {
            balance += i32::from(residual > fits_next) - i32::from(residual <= fits);
        }
        balance > 0
    }
    let mut order = near.clamp(1, bits - 1);
    if gains_from_next(residuals, order) {
        order += 1;
        while gains_from_next(residuals, order) {
            order += 1;
        }
    } else {
        while order > 1 && !gains_from_next(residuals, order - 1) {
            order -= 1;
        }
    }
    order
}

/// The paper's S(k): the bits that the codes of these residuals take.
#[inline(always)]
pub(super) fn code_length<U: Unsigned>(residuals: &[U], order: u32) -> u32 {
    let mut total = 0;
    for residual in residuals {
        total += (2 * residual.width()).max(2 * order + 1);
    }
    total - order * residuals.len() as u32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn the_first_block_takes_the_remainder() {
        assert_eq!([1, 63, 64, 65, 127, 128, 1000].map(first_block), [1, 63, 64, 65, 127, 64, 104]);
    }

    #[test]
    fn the_mean_leaves_out_both_extremes() {
        assert_eq!(trimmed_mean(&[10u32, 4_000_000_000, 13, 0, 11, 12]), 12);
        assert_eq!(trimmed_mean(&[u64::MAX; MAX_BLOCK]), u64::MAX);
        assert_eq!(trimmed_mean(&[u32::MAX; MAX_BLOCK]), u32::MAX);
        assert_eq!(trimmed_mean(&[9u64, 5]), 5);
    }

    #[test]
    fn the_sign_moves_behind_the_exponent_past_13_percent() {
        let format = Format::<u32>::new(Scalar::F32);
        let signs = |negative| (0..64).map(|at| if at < negative { -1f32 } else { 1.0 }.to_bits()).collect();
        let wanted = [0, 8, 9, 55, 56].map(signs).map(|numbers: Vec<u32>| format.wants_swap(&numbers));
        assert_eq!(wanted, [false, false, true, true, false]);
        let mut keys = [0; 2];
        format.to_keys(true, &[1.5f32.to_bits(), (-1.5f32).to_bits()], &mut keys);
        assert_eq!(keys, [0x7f40_0000, 0x7fc0_0000]);
    }

    #[test]
    fn the_order_minimises_the_papers_sum_from_any_start() {
        let mut random = Random(4);
        for _ in 0..300 {
            let (least, range) = (random.below(60), 1 + random.below(30));
            let mut residual =
                || random.bits().checked_shr((least + random.below(range)) as u32).unwrap_or(0);
            let residuals: Vec<u64> = (0..BLOCK).map(|_| residual()).collect();
            let sum = |k: u32| -> u32 {
                residuals.iter().map(|r| if r.width() <= k { k + 1 } else { 2 * r.width() - k }).sum()
            };
            let order = best_order(&residuals, 64, random.below(65) as u32);
            assert_eq!(Some(order), (1..64).min_by_key(|&k| sum(k)));
            assert_eq!(code_length(&residuals, order), sum(order));
        }
    }
}
