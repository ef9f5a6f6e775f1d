//! Rounding: the one lossy step, with a guaranteed cost in sensitivity or a guaranteed largest error.
//!
//! Each number is rounded, ties to even, to a multiple of the largest power of two that adds less than
//! `fraction` of its thermal variance. See Masui et al. (2015), "A compression scheme for radio data in
//! high performance computing", section 3. [`to_tolerance`] is for data that has no noise figure.
//!
//! [`Rounding`] suits chunks that may be stored many times. [`power`], [`by_weights`] and [`visibilities`]
//! take whole arrays, and return how many elements they left alone because their noise was unknown.
//!
//! ```
//! use radiopack::round::{Noise, Rounding};
//! use radiopack::{Element, Layout, Scalar};
//!
//! let mut data = 1_000_003i32.to_le_bytes();
//! let layout = Layout::new(Element::Real(Scalar::I32), &[1])?;
//! Rounding::new(1e-3, 1e6, Noise::Power)?.apply(&mut data, &layout)?;
//! assert_eq!(i32::from_le_bytes(data), 1_000_000);
//! # Ok::<(), radiopack::Error>(())
//! ```

// A noise model works out a *limit* for each number, sqrt(12 f) times its noise, and `number` rounds to it.
// A limit of NaN means that the noise is unknown, and arithmetic carries that along.

mod array;
#[cfg(feature = "full-covariance")]
mod covariance;
mod diagonal;
mod number;
mod pointwise;
mod products;
mod scale;
#[cfg(test)]
mod tests;
mod tolerance;

pub use array::{Broadcast, Values};
pub use tolerance::to_tolerance;

use std::str::FromStr;

use crate::machine::Machine;
use crate::options::position;
use crate::{Error, Layout, Result};
use diagonal::Autos;
use products::Products;

/// How many numbers are worked on at a time: their limits stay in the first-level cache.
const BLOCK: usize = 1024;

/// What a [`Rounding`] knows about the noise in a chunk.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Noise {
    /// Each number x has a noise of at least |x| / sqrt(samples).
    Power,
    /// The chunk holds a whole upper triangle of correlation products, row by row.
    ///
    /// A real type's trailing axis of length 2 is read as complex.
    Products {
        /// The axis that the triangle lies along.
        axis: usize,
    },
}

/// Rounding that needs nothing but the chunk, and that can be repeated.
///
/// Rounding a chunk again changes nothing. Neither does rounding it while some of its elements are
/// still zero or NaN, and again once they have been filled in.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rounding(Rule);

#[derive(Debug, Clone, Copy, PartialEq)]
enum Rule {
    Fraction { fraction: f64, samples: f64, noise: Noise },
    Tolerance(f64),
}

impl Rounding {
    /// `fraction` is the largest added variance, as a share of the thermal variance, and `samples` is
    /// bandwidth times integration time.
    pub fn new(fraction: f64, samples: f64, noise: Noise) -> Result<Self> {
        check_fraction(fraction)?;
        if !(samples.is_normal() && samples > 0.0) {
            return Err(Error::Argument(format!("samples must be a positive number, not {samples}")));
        }
        Ok(Self(Rule::Fraction { fraction, samples, noise }))
    }

    /// No real number moves by more than `tolerance`: see [`to_tolerance`].
    pub fn to_tolerance(tolerance: f64) -> Result<Self> {
        if !(1..f64::INFINITY.to_bits()).contains(&tolerance.to_bits()) {
            return Err(Error::Argument(format!("tolerance must be positive and finite, not {tolerance}")));
        }
        Ok(Self(Rule::Tolerance(tolerance)))
    }

    /// Says why chunks of this layout cannot be rounded, if they cannot.
    pub fn check(&self, layout: &Layout) -> Result<()> {
        number::Format::new(layout.element().scalar(), layout.order(), "data")?;
        match self.0 {
            Rule::Fraction { noise: Noise::Products { axis }, .. } => {
                products::triangle_inputs(layout.shape(), axis).map(drop)
            }
            _ => Ok(()),
        }
    }

    /// Rounds a chunk in place.
    pub fn apply(&self, data: &mut [u8], layout: &Layout) -> Result<()> {
        self.apply_on(Machine::new(0), data, layout)
    }

    fn apply_on(&self, machine: Machine, data: &mut [u8], layout: &Layout) -> Result<()> {
        let mut values = Values::new(data, layout.element(), layout.order(), layout.shape())?;
        values.machine = machine;
        match self.0 {
            Rule::Tolerance(tolerance) => to_tolerance(values, &Broadcast::scalar(&tolerance)),
            Rule::Fraction { fraction, samples, noise: Noise::Power } => {
                power(values, &Broadcast::scalar(&samples), fraction).map(drop)
            }
            Rule::Fraction { fraction, samples, noise: Noise::Products { axis } } => {
                let products = Products::triangle(&values, axis)?;
                let autos = Autos::AsPowers { scale: scale::of(12.0 * fraction, samples) };
                diagonal::round(values, &products, &Broadcast::scalar(&samples), fraction, autos).map(drop)
            }
        }
    }
}

/// Rounds each number x for a noise of |x| / sqrt(`samples`). A second pass changes nothing.
pub fn power(values: Values, samples: &Broadcast, fraction: f64) -> Result<usize> {
    check_fraction(fraction)?;
    let scales = scale::Scales::new(samples, "samples", &values, 12.0 * fraction)?;
    Ok(pointwise::round(values, &scales, true))
}

/// Rounds each element for a variance of 1 / `weights`, which a complex one shares between its parts.
pub fn by_weights(values: Values, weights: &Broadcast, fraction: f64) -> Result<usize> {
    check_fraction(fraction)?;
    let scales = scale::Scales::new(weights, "weights", &values, 12.0 * fraction / values.parts as f64)?;
    Ok(pointwise::round(values, &scales, false))
}

/// How much of the noise's covariance [`visibilities`] takes into account.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Covariance {
    /// Products are independent, as when receiver noise dominates. Any subset of them will do.
    Diagonal,
    /// Products share noise, as when the sky dominates. All cross-products are needed.
    Full,
}

impl FromStr for Covariance {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        position("covariance", name, &["diagonal", "full"]).map(|index| [Self::Diagonal, Self::Full][index])
    }
}

/// Rounds correlation products for the noise that their autocorrelations imply.
///
/// `inputs` holds the labels of the first and second input of each product along `axis`.
/// A real type's trailing axis of length 2 is read as complex.
pub fn visibilities(
    values: Values,
    axis: usize,
    inputs: [&[i64]; 2],
    covariance: Covariance,
    samples: &Broadcast,
    fraction: f64,
) -> Result<usize> {
    check_fraction(fraction)?;
    let products = Products::listed(&values, axis, inputs[0], inputs[1])?;
    match covariance {
        Covariance::Diagonal => diagonal::round(values, &products, samples, fraction, Autos::Exact),
        #[cfg(feature = "full-covariance")]
        Covariance::Full => covariance::round(values, &products, samples, fraction),
        #[cfg(not(feature = "full-covariance"))]
        Covariance::Full => Err(Error::Argument("this build lacks the cargo feature full-covariance".into())),
    }
}

fn check_fraction(fraction: f64) -> Result<()> {
    if (0.0..=1.0).contains(&fraction) {
        return Ok(());
    }
    Err(Error::Argument(format!("fraction must be from 0 to 1, not {fraction}")))
}
