//! The run-time choice of vector instructions.
//!
//! Register types are private to the file of their instruction set. Other code meets them only as the type
//! parameter of [`Kernel::run`], and that file calls it only with the proof that the CPU has the instructions.
//! So no safe code can run an instruction that the CPU lacks.

use super::registers::*;
use super::{NarrowRegister, Register};

/// An instruction set that this CPU has.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Level {
    /// The plain reference of each kernel.
    Scalar,
    /// Plain code, which the compiler vectorises as far as every CPU of the architecture allows.
    Baseline,
    #[cfg(target_arch = "aarch64")]
    Neon,
    #[cfg(target_arch = "x86_64")]
    Sse4(sse4::Proof),
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Proof),
    /// Ice Lake or Zen 4 and later, so with VBMI2 and GFNI.
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Proof),
}

impl Level {
    /// What `RADIOPACK_SIMD` calls the levels, slowest first. NEON stands in the place of `sse4`.
    pub const NAMES: [&str; 5] = ["scalar", "sse2", "sse4", "avx2", "avx512"];

    /// The levels that this CPU offers, out of the slowest `count`.
    fn slowest(count: usize) -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let own = [
            sse4::Proof::detect().map(Self::Sse4),
            avx2::Proof::detect().map(Self::Avx2),
            avx512::Proof::detect().map(Self::Avx512),
        ];
        #[cfg(target_arch = "aarch64")]
        let own = [Some(Self::Neon)];
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let own = [];
        [Some(Self::Scalar), Some(Self::Baseline)].into_iter().chain(own).take(count).flatten()
    }

    /// Every level that this CPU offers, slowest first.
    pub fn available() -> Vec<Self> {
        Self::slowest(Self::NAMES.len()).collect()
    }

    pub fn best() -> Self {
        Self::available().pop().unwrap_or(Self::Scalar)
    }

    /// The best level up to the one called `name`.
    pub fn capped(name: &str) -> Option<Self> {
        Self::slowest(Self::NAMES.iter().position(|&known| known == name)? + 1).last()
    }

    /// Runs the build of `kernel` for this level. [`vectorized!`] is the short way to call it.
    #[inline(always)]
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self {
            Self::Scalar | Self::Baseline => scalar::run(kernel),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => neon::run(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Sse4(proof) => proof.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(proof) => proof.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(proof) => proof.run(kernel),
        }
    }
}

/// The register types of one instruction set.
pub(crate) trait Registers {
    /// Lanes of 32 bits.
    type Narrow: NarrowRegister<Narrow = Self::Narrow>;
    /// Lanes of 64 bits.
    type Wide: Register<Narrow = Self::Narrow>;
    /// For kernels that work a register at a time, and not on whole vectors. It is `Narrow` in every set but
    /// the scalar one.
    type Single: NarrowRegister;
}

/// Work that is compiled once for each instruction set.
pub(crate) trait Kernel {
    type Output;

    fn run<S: Registers>(self) -> Self::Output;
}

/// A kernel that names no register, and leaves vectorising to the compiler.
pub(crate) struct Untyped<R, F: FnOnce() -> R>(pub F);

impl<R, F: FnOnce() -> R> Kernel for Untyped<R, F> {
    type Output = R;

    #[inline(always)]
    fn run<S: Registers>(self) -> R {
        self.0()
    }
}

/// Compiles `$body` once for each instruction set, and runs the build for `$level`.
///
/// ```text
/// vectorized!(level, _ => numbers.iter_mut().for_each(|number| *number += 1));
/// vectorized!(level, <S>(words: &mut [u8], coder: &Coder<'_> = self) -> usize => coder.code::<S::Narrow>(words));
/// ```
///
/// The second form binds `S` to the set's [`Registers`]. No closure can be generic, so it lists the variables
/// that the body uses, and after `S` any type parameters that it uses, each with its bound.
///
/// Whatever the body calls must be `#[inline(always)]` to get the wider instructions.
macro_rules! vectorized {
    ($level:expr, _ => $body:expr) => {
        $level.run($crate::simd::Untyped(
            #[inline(always)]
            || $body,
        ))
    };
    (
        $level:expr,
        <$set:ident $(, $type:ident: $bound:path)*>($($name:ident: $kind:ty $(= $value:expr)?),* $(,)?) $(-> $output:ty)?
        => $body:expr
    ) => {{
        #[allow(non_camel_case_types)]
        struct Call<Types, $($name),*>(std::marker::PhantomData<Types>, $($name),*);
        impl<$($type: $bound),*> $crate::simd::Kernel for Call<($($type,)*), $($kind),*> {
            type Output = $crate::simd::vectorized!(@first_type $($output,)? ());

            #[inline(always)]
            #[allow(unused_mut)]
            fn run<$set: $crate::simd::Registers>(self) -> Self::Output {
                let Self(_, $(mut $name),*) = self;
                $body
            }
        }
        $level.run(Call::<($($type,)*), $($kind),*>(
            std::marker::PhantomData,
            $($crate::simd::vectorized!(@first $($value,)? $name)),*
        ))
    }};
    (@first_type $first:ty $(, $other:ty)?) => { $first };
    (@first $first:expr $(, $other:expr)?) => { $first };
}
pub(crate) use vectorized;
