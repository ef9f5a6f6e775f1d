//! What `fitted` still calls in place of [`vectorized!`](super::vectorized).

#[cfg(target_arch = "aarch64")]
pub(crate) use super::registers::neon;
pub(crate) use super::registers::scalar;
#[cfg(target_arch = "x86_64")]
pub(crate) use super::registers::{avx2, avx512, sse4};

macro_rules! with_lanes {
    ($level:expr, <$narrow:ident, $wide:ident> => $body:expr) => {
        match $level {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx512(proof) => proof.run($crate::simd::legacy::with_lanes!(@ avx512, $narrow, $wide, $body)),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx2(proof) => proof.run($crate::simd::legacy::with_lanes!(@ avx2, $narrow, $wide, $body)),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Sse4(proof) => proof.run($crate::simd::legacy::with_lanes!(@ sse4, $narrow, $wide, $body)),
            #[cfg(target_arch = "aarch64")]
            $crate::simd::Level::Neon => $crate::simd::legacy::neon::run($crate::simd::legacy::with_lanes!(@ neon, $narrow, $wide, $body)),
            _ => $crate::simd::legacy::scalar::run($crate::simd::legacy::with_lanes!(@ scalar, $narrow, $wide, $body)),
        }
    };
    (@ $module:ident, $narrow:ident, $wide:ident, $body:expr) => {
        $crate::simd::Untyped(#[inline(always)] || {
            #[allow(dead_code)]
            type $narrow = $crate::simd::legacy::$module::Narrow;
            #[allow(dead_code)]
            type $wide = $crate::simd::legacy::$module::Wide;
            $body
        })
    };
}
pub(crate) use with_lanes;

macro_rules! with_token {
    ($level:expr, $simd:ident => $body:expr) => {
        match $level {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx512(_) => $crate::simd::legacy::with_token!(@ fearless_simd::Level::new().as_avx512().unwrap(), $simd => $body),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx2(_) => $crate::simd::legacy::with_token!(@ fearless_simd::Level::new().as_avx2().unwrap(), $simd => $body),
            #[cfg(target_arch = "x86_64")]
            _ => $crate::simd::legacy::with_token!(@ fearless_simd::Level::baseline().as_sse2().unwrap(), $simd => $body),
            #[cfg(target_arch = "aarch64")]
            _ => $crate::simd::legacy::with_token!(@ fearless_simd::Level::baseline().as_neon().unwrap(), $simd => $body),
        }
    };
    (@ $token:expr, $simd:ident => $body:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize($simd, #[inline(always)] || $body)
    }};
}
pub(crate) use with_token;
