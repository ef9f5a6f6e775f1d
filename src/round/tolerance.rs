//! Rounding to a tolerance, which needs no noise model.

use super::scale::Scales;
use super::{BLOCK, Broadcast, Values};
use crate::{Error, Result};

/// Rounds each number to a multiple of the largest power of two that is at most twice its `tolerance`.
///
/// So no number moves by more than that, and a second pass changes nothing. Ties go to even. NaN, infinities
/// and numbers that would overflow stay, and every zero becomes +0.
///
/// ```
/// use radiopack::round::{Broadcast, Values, to_tolerance};
/// use radiopack::{ByteOrder, Element, Scalar};
///
/// let mut data = 2.6f32.to_le_bytes();
/// let values = Values::new(&mut data, Element::Real(Scalar::F32), ByteOrder::Little, &[1])?;
/// to_tolerance(values, &Broadcast::scalar(&0.3))?;
/// assert_eq!(f32::from_le_bytes(data), 2.5);
/// # Ok::<(), radiopack::Error>(())
/// ```
pub fn to_tolerance(values: Values, tolerance: &Broadcast) -> Result<()> {
    let (format, level) = (values.format, values.machine.level);
    let scales = Scales::plain(tolerance, "tolerance", &values)?;
    if !tolerance.is_positive_and_finite(level) {
        return Err(Error::Argument("tolerance must be positive and finite".into()));
    }
    values.share(BLOCK, |bytes, first| {
        let (mut scales, mut tolerances) = (scales.clone(), [0.0; BLOCK]);
        for (index, block) in bytes.chunks_mut(BLOCK * format.size()).enumerate() {
            let tolerances = &mut tolerances[..block.len() / format.size()];
            if index == 0 || !scales.is_constant() {
                tolerances.fill(1.0);
                scales.multiply(first + index * BLOCK, tolerances);
            }
            format.round_to_tolerances(level, block, tolerances);
        }
        0
    });
    Ok(())
}
