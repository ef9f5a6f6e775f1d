//! Moving bits and bytes between several registers.

use super::NarrowRegister;

/// Up to six riffle shuffles of the first half of an array of registers with the second, or their inverse.
///
/// The rounds are written out, because the compiler keeps the registers in memory if they are a loop.
macro_rules! riffle {
    (undo: $($arguments:tt)*) => { riffle!(@each [0 1 2 3 4 5] $($arguments)*, true) };
    ($registers:ident, $($others:tt)*) => { riffle!(@each [0 1 2 3 4 5] $registers, $($others)*, false) };
    (@each [$($round:literal)*] $registers:ident, $rounds:expr, $zip:expr, $undo:expr) => {$(
        if $rounds > $round {
            let (old, half) = ($registers, $registers.len() / 2);
            for pair in 0..half {
                let (apart, together) = ([pair, pair + half], [2 * pair, 2 * pair + 1]);
                let (from, to) = if $undo { (together, apart) } else { (apart, together) };
                [$registers[to[0]], $registers[to[1]]] = $zip(old[from[0]], old[from[1]]);
            }
        }
    )*};
}
pub(super) use riffle;

/// `N` registers that start `stride` bytes apart.
#[inline(always)]
pub(crate) fn load_each<R: NarrowRegister, const N: usize>(bytes: &[u8], stride: usize) -> [R; N] {
    let mut registers = [R::splat(0); N];
    for (index, register) in registers.iter_mut().enumerate() {
        *register = R::load(&bytes[index * stride..]);
    }
    registers
}

/// The counterpart of [`load_each`].
#[inline(always)]
pub(crate) fn store_each<R: NarrowRegister, const N: usize>(
    registers: [R; N],
    bytes: &mut [u8],
    stride: usize,
) {
    for (index, register) in registers.iter().enumerate() {
        register.store(&mut bytes[index * stride..]);
    }
}

/// In each byte's place, bit `k` of register `i` becomes bit `i` of register `k`.
#[inline(always)]
pub(crate) fn swap_bits<R: NarrowRegister>(mut registers: [R; 8]) -> [R; 8] {
    #[inline(always)]
    fn round<R: NarrowRegister>(registers: &mut [R; 8], step: usize, mask: u32) {
        for pair in 0..4 {
            let low = pair / step * 2 * step + pair % step;
            (registers[low], registers[low + step]) =
                registers[low].exchange(registers[low + step], step as u32, mask);
        }
    }
    round(&mut registers, 1, 0x5555_5555);
    round(&mut registers, 2, 0x3333_3333);
    round(&mut registers, 4, 0x0f0f_0f0f);
    registers
}
