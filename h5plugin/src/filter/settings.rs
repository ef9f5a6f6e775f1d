//! The user's filter values.

use std::ops::RangeInclusive;

use radiopack::round::Rounding;
use radiopack::{Codec, Error, Options, Preset, Result};

use super::{ALL_VALUES, USER_VALUES};

/// The fraction is stored in billionths.
const BILLION: u32 = 1_000_000_000;
const MAX_EXPONENT: u32 = 20;
/// HDF5's limit.
const MAX_AXES: u32 = 32;
/// For a tolerance, value 6 is this plus a power of ten. Release 0.1 refuses any value 6 above [`MAX_AXES`].
const TOLERANCE_BIAS: u32 = 1000;
/// Wide enough for every `f64`.
const TOLERANCES: RangeInclusive<u32> = TOLERANCE_BIAS - 400..=TOLERANCE_BIAS + 400;

/// What the user asked of the filter.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Settings {
    pub options: Options,
    pub lossy: Option<Lossy>,
}

/// A request for rounding.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Lossy {
    Fraction {
        fraction: f64,
        samples: f64,
        /// An axis of the dataset for the noise model "products", and nothing for "power".
        product_axis: Option<usize>,
    },
    Tolerance(f64),
}

impl Settings {
    /// Reads the user's part of `values`. Missing values are 0.
    pub fn parse(values: &[u32]) -> Result<Self> {
        if values.len() != ALL_VALUES && values.iter().skip(USER_VALUES).any(|&value| value != 0) {
            let count = values.len();
            return Err(Error::Argument(format!("{count} filter values given; the most is {USER_VALUES}")));
        }
        let user: [u32; USER_VALUES] = std::array::from_fn(|slot| values.get(slot).copied().unwrap_or(0));
        let [preset, codec, predictor, billionths, digits, exponent, noise] = user;
        let invalid = |slot: usize, name: &str, valid: &str| {
            Error::Argument(format!("filter value {slot} ({name}) is {}; expected {valid}", user[slot]))
        };

        let mut options = Options::default();
        options.preset = (u8::try_from(preset).ok().and_then(Preset::from_id))
            .ok_or_else(|| invalid(0, "preset", "0 (default), 1 (fast) or 2 (max)"))?;
        if codec != 0 {
            let known = u8::try_from(codec).ok().and_then(Codec::from_id);
            options.codec = Some(known.ok_or_else(|| {
                let all: Vec<_> = Codec::all().map(|c| format!("{} ({})", c.id(), c.name())).collect();
                invalid(1, "codec", &format!("0 (auto), {}", all.join(", ")))
            })?);
        }
        if predictor != 0 {
            let names = options.codec.map_or(&[][..], Codec::predictors);
            let name = names.get(predictor as usize - 1).ok_or_else(|| {
                invalid(2, "predictor", &format!("at most {} with this codec", names.len()))
            })?;
            options.predictor = Some((*name).into());
        }
        if TOLERANCES.contains(&noise) {
            if billionths != 0 {
                return Err(invalid(3, "fraction", "0 with a tolerance"));
            }
            if exponent >= BILLION {
                return Err(invalid(5, "tolerance decimals", "billionths, under 1000000000"));
            }
            let text = format!("{digits}.{exponent:09}e{}", noise as i32 - TOLERANCE_BIAS as i32);
            let tolerance = text.parse().unwrap_or(f64::NAN);
            Rounding::to_tolerance(tolerance)?;
            return Ok(Self { options, lossy: Some(Lossy::Tolerance(tolerance)) });
        }
        if billionths > BILLION {
            return Err(invalid(3, "fraction", "billionths, at most 1000000000"));
        }
        if billionths != 0 && digits == 0 {
            return Err(invalid(4, "samples", "at least 1 with a fraction"));
        }
        if exponent > MAX_EXPONENT {
            return Err(invalid(5, "samples exponent", &format!("at most {MAX_EXPONENT}")));
        }
        if noise > MAX_AXES {
            return Err(invalid(6, "noise", "0 (power), 1 + the product axis, or 600 to 1400 (a tolerance)"));
        }
        let lossy = (billionths != 0).then(|| Lossy::Fraction {
            fraction: fraction(billionths),
            samples: samples(digits, exponent),
            product_axis: (noise as usize).checked_sub(1),
        });
        Ok(Self { options, lossy })
    }

    /// The values for these settings. The fraction goes down and the samples go up: both round less.
    pub fn values(&self) -> Result<[u32; USER_VALUES]> {
        let Options { preset, codec, .. } = self.options;
        let predictor = self.options.predictor_index()?.map_or(0, |index| index as u32 + 1);
        let [billionths, digits, exponent, noise] = self.lossy.map_or(Ok([0; 4]), Lossy::values)?;
        Ok([
            preset.id().into(),
            codec.map_or(0, Codec::id).into(),
            predictor,
            billionths,
            digits,
            exponent,
            noise,
        ])
    }
}

impl Lossy {
    pub fn product_axis(self) -> Option<usize> {
        match self {
            Self::Fraction { product_axis, .. } => product_axis,
            Self::Tolerance(_) => None,
        }
    }

    fn values(self) -> Result<[u32; 4]> {
        match self {
            Self::Fraction { fraction, samples, product_axis } => {
                fraction_values(fraction, samples, product_axis)
            }
            Self::Tolerance(tolerance) => tolerance_values(tolerance),
        }
    }
}

fn fraction_values(asked_fraction: f64, asked_samples: f64, product_axis: Option<usize>) -> Result<[u32; 4]> {
    let invalid = |text: String| Err(Error::Argument(text));
    if !(0.0..=1.0).contains(&asked_fraction) {
        return invalid(format!("fraction must be from 0 to 1, not {asked_fraction}"));
    }
    let nearest = (asked_fraction * f64::from(BILLION)).round() as u32;
    let billionths = nearest - u32::from(fraction(nearest) > asked_fraction);

    let exponent = (0..=MAX_EXPONENT).find(|&exponent| samples(BILLION, exponent) >= asked_samples);
    let Some(exponent) = exponent.filter(|_| asked_samples > 0.0) else {
        return invalid(format!("samples must be above 0 and at most 1e29, not {asked_samples}"));
    };
    let nearest = (asked_samples / samples(1, exponent)).round() as u32;
    let digits = nearest + u32::from(samples(nearest, exponent) < asked_samples);

    let noise = match product_axis {
        None => 0,
        Some(axis) if axis < MAX_AXES as usize => axis as u32 + 1,
        Some(axis) => return invalid(format!("product_axis must be under {MAX_AXES}, not {axis}")),
    };
    Ok([billionths, digits, exponent, noise])
}

/// Every digit is kept: a tolerance cut to just under a power of two would halve the step.
fn tolerance_values(tolerance: f64) -> Result<[u32; 4]> {
    const DIGITS_IN_A_VALUE: usize = 9;
    Rounding::to_tolerance(tolerance)?;
    // The shortest text that reads back the same, so at most 17 digits.
    let text = format!("{tolerance:e}").replace('.', "");
    let numbers = text.split_once('e').and_then(|(digits, power)| {
        let (whole, decimals) = digits.split_at(digits.len().min(DIGITS_IN_A_VALUE));
        let power = power.parse::<i32>().ok()? + 1 - whole.len() as i32;
        let decimals = format!("{decimals:0<DIGITS_IN_A_VALUE$}").parse().ok()?;
        Some([0, whole.parse().ok()?, decimals, TOLERANCE_BIAS.checked_add_signed(power)?])
    });
    Ok(numbers.expect("a positive, finite float prints as digits and a power of ten"))
}

fn fraction(billionths: u32) -> f64 {
    f64::from(billionths) / f64::from(BILLION)
}

fn samples(digits: u32, exponent: u32) -> f64 {
    (u128::from(digits) * 10u128.pow(exponent)) as f64
}
