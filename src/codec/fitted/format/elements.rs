//! The elements of a chunk as plain bits, whatever their size.

use crate::Scalar;

#[derive(Clone, Copy)]
pub(crate) struct Elements {
    pub scalar: Scalar,
    pub parts: usize,
}

/// Evaluates `$body` with the constant `$size` set to the size of one element.
macro_rules! with_size {
    ($elements:expr, $size:ident => $body:expr) => {
        with_size!(@ $elements, $size, $body, 1 2 4 8 16)
    };
    (@ $elements:expr, $size:ident, $body:expr, $($sizes:literal)*) => {
        match $elements.size() {
            $($sizes => {
                const $size: usize = $sizes;
                $body
            })*
            _ => unreachable!("an element is one or two numbers"),
        }
    };
}
pub(crate) use with_size;

#[inline(always)]
pub(crate) fn element<const SIZE: usize>(data: &[u8], offset: usize) -> u128 {
    let mut bytes = [0; 16];
    bytes[..SIZE].copy_from_slice(&data[offset..offset + SIZE]);
    u128::from_le_bytes(bytes)
}

impl Elements {
    pub fn size(self) -> usize {
        self.scalar.size() * self.parts
    }

    pub fn read(self, data: &[u8], offset: usize) -> u128 {
        with_size!(self, SIZE => element::<SIZE>(data, offset))
    }

    /// With the sign of a float's imaginary part flipped, or an integer's negated.
    #[inline(always)]
    pub fn conjugate<const SIZE: usize>(self, bits: u128) -> u128 {
        if self.scalar.is_float() {
            return bits ^ 1 << (8 * SIZE - 1);
        }
        let real = bits & ((1 << (4 * SIZE)) - 1);
        real.wrapping_sub(bits - real) & (u128::MAX >> (128 - 8 * SIZE))
    }
}
