//! Which inputs each correlation product belongs to, and where the products lie in an array.

use super::Values;
use crate::{Error, Result};

/// An array seen as (outer, product, inner, part).
pub(super) struct Products {
    /// The two inputs of each product. An input with no autocorrelation has the number `autos.len()`.
    pub pairs: Vec<[u32; 2]>,
    /// The product that is the autocorrelation of each input, followed by any that repeat one.
    pub autos: Vec<usize>,
    /// For each repeat, its input and its own place in `autos`. The smallest value counts.
    pub repeats: Vec<[usize; 2]>,
    /// The largest imaginary part of a usable autocorrelation, as a share of its real part.
    pub tolerance: f64,
    /// Elements from one product to the next.
    pub inner: usize,
    /// Numbers in a product: 2 for a complex type or a trailing axis of length 2.
    pub parts: usize,
}

impl Products {
    /// A whole upper triangle, row by row.
    pub fn triangle(values: &Values, axis: usize) -> Result<Self> {
        let inputs = triangle_inputs(values.shape, axis)? as u32;
        let pairs: Vec<_> = (0..inputs).flat_map(|a| (a..inputs).map(move |b| [a, b])).collect();
        let autos = (0..pairs.len()).filter(|&product| pairs[product][0] == pairs[product][1]).collect();
        Ok(Self::new(values, axis, pairs, autos))
    }

    /// Any products in any order, named by the labels of their inputs.
    pub fn listed(values: &Values, axis: usize, input_a: &[i64], input_b: &[i64]) -> Result<Self> {
        let Some(&length) = values.shape.get(axis) else {
            return Err(Error::Argument(format!("axis {axis} is not an axis of shape {:?}", values.shape)));
        };
        if u32::try_from(length).is_err() {
            return Err(Error::Argument(format!("axis has {length} products; the limit is {}", u32::MAX)));
        }
        for (argument, labels) in [("input_a", input_a), ("input_b", input_b)] {
            if labels.len() != length {
                return Err(Error::Argument(format!(
                    "{argument} has {} entries, but there are {length} products along axis {axis}",
                    labels.len()
                )));
            }
        }
        let mut found: Vec<_> = (0..length).filter(|&product| input_a[product] == input_b[product]).collect();
        found.sort_by_key(|&product| input_a[product]);
        let (mut labels, mut autos, mut repeated) = (vec![], vec![], vec![]);
        for product in found {
            if labels.last() == Some(&input_a[product]) {
                repeated.push((labels.len() - 1, product));
            } else {
                labels.push(input_a[product]);
                autos.push(product);
            }
        }
        let repeats = repeated.iter().zip(autos.len()..).map(|(&(input, _), place)| [input, place]).collect();
        autos.extend(repeated.iter().map(|&(_, product)| product));
        let input = |label: &i64| match labels.get(*label as usize) {
            // Most arrays number their inputs from zero.
            Some(known) if known == label => *label as u32,
            _ => labels.binary_search(label).unwrap_or(autos.len()) as u32,
        };
        let pairs = input_a.iter().zip(input_b).map(|(a, b)| [input(a), input(b)]).collect();
        let products = Self::new(values, axis, pairs, autos);
        // A trailing axis of 2 is only presumed complex. Autocorrelations that are not real show that it is not.
        let tolerance = if products.parts == values.parts { f64::INFINITY } else { 1e-3 };
        Ok(Self { repeats, tolerance, ..products })
    }

    fn new(values: &Values, axis: usize, pairs: Vec<[u32; 2]>, autos: Vec<usize>) -> Self {
        let inner = &values.shape[axis + 1..];
        let parts = if inner.last() == Some(&2) { 2 } else { values.parts };
        let inner = inner.iter().product::<usize>() * values.parts / parts;
        Self { pairs, autos, repeats: vec![], tolerance: 0.0, inner, parts }
    }

    /// How many inputs have an autocorrelation.
    #[cfg(feature = "full-covariance")]
    pub fn inputs(&self) -> usize {
        self.autos.len() - self.repeats.len()
    }

    /// Numbers from one outer index to the next.
    pub fn slab(&self) -> usize {
        self.pairs.len() * self.inner * self.parts
    }
}

/// The power that an autocorrelation shows, or zero if it is negative or too far from real.
#[inline(always)]
pub(super) fn power(real: f64, imaginary: f64, tolerance: f64) -> f64 {
    if (real > 0.0) & (imaginary.abs() <= tolerance * real) { real } else { 0.0 }
}

/// How many inputs make the triangle that lies along `axis`.
pub(super) fn triangle_inputs(shape: &[usize], axis: usize) -> Result<usize> {
    let Some(&length) = shape.get(axis) else {
        return Err(Error::Argument(format!(
            "product_axis {axis} is not an axis of a chunk of shape {shape:?}"
        )));
    };
    let inputs = (2 * length).isqrt();
    if inputs * (inputs + 1) / 2 == length {
        return Ok(inputs);
    }
    Err(Error::Argument(format!(
        "a chunk must hold a whole triangle of n(n+1)/2 products along product_axis, but it holds {length}"
    )))
}
