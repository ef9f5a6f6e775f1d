//! One file for each instruction set, and what they share. Each keeps its register types to itself.

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
#[cfg(target_arch = "x86_64")]
pub(crate) mod avx512;
#[cfg(target_arch = "aarch64")]
pub(crate) mod neon;
pub(crate) mod scalar;
#[cfg(target_arch = "x86_64")]
pub(crate) mod sse4;

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod intrinsics;

/// The constants of a [`Register`](super::Register) with `$width` lanes of `$bits` bits.
macro_rules! shape {
    ($width:literal x $bits:literal, $narrow:ty) => {
        type Array<T: Copy> = [T; 16 / $width];
        type Narrow = $narrow;
        const BITS: i64 = $bits;
        const WIDTH: usize = $width;

        #[inline(always)]
        fn per_vector<T: Copy>(value: T) -> Self::Array<T> {
            [value; 16 / $width]
        }
    };
}
use shape;

/// The conversions of a register that is its own `Narrow`.
macro_rules! already_narrow {
    () => {
        already_narrow!(from_narrow into_narrow from_narrow_float into_narrow_float);
    };
    ($($name:ident)*) => {$(
        #[inline(always)]
        fn $name(vector: Vector<Self>) -> Vector<Self> {
            vector
        }
    )*};
}
use already_narrow;

/// Gives the calling function an aligned frame. Without one, registers that spill straddle cache lines.
#[inline(always)]
fn align_stack() {
    #[repr(align(64))]
    struct Aligned(#[allow(dead_code)] u8);
    std::hint::black_box(&Aligned(std::hint::black_box(0)));
}
