//! Macros and tables for registers that are made of intrinsics.

/// Writes the proof that the CPU has these features, and the only way to the file's registers.
#[cfg(target_arch = "x86_64")]
macro_rules! proof {
    ($($feature:tt)*) => {
        /// Exists only if the CPU has the instructions that this file uses.
        #[derive(Debug, Clone, Copy)]
        pub(crate) struct Proof(());

        impl Proof {
            pub fn detect() -> Option<Self> {
                ($(std::arch::is_x86_feature_detected!($feature))&&*).then_some(Self(()))
            }

            #[inline(always)]
            pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
                #[inline(never)]
                #[target_feature($(enable = $feature),*)]
                fn run<K: Kernel>(kernel: K) -> K::Output {
                    super::align_stack();
                    kernel.run::<Set>()
                }
                // SAFETY: `detect` found these same features.
                unsafe { run(kernel) }
            }
        }

        struct Set;

        impl Registers for Set {
            type Narrow = Narrow;
            type Wide = Wide;
            type Single = Narrow;
        }
    };
}
#[cfg(target_arch = "x86_64")]
pub(super) use proof;

/// Writes functions that are one expression of intrinsics.
macro_rules! intrinsics {
    ($(fn $name:ident$(<$(const $constant:ident: usize),*>)?($($argument:tt)*) -> $result:ty = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name$(<$(const $constant: usize),*>)?($($argument)*) -> $result {
            // SAFETY: the CPU has these instructions, or the file's `run` would not have named its registers.
            // Each pointer comes from a slice cut to the size of the access, and no access needs alignment.
            #[allow(unused_unsafe)]
            unsafe { $body }
        }
    )*};
}
pub(super) use intrinsics;

/// Writes `+`, `-`, `&`, `|` and `^` from their intrinsics.
macro_rules! operators {
    ($register:ident: $add:ident $sub:ident $and:ident $or:ident $xor:ident) => {
        operators!(@ $register, Add add $add, Sub sub $sub, BitAnd bitand $and, BitOr bitor $or, BitXor bitxor $xor);
    };
    (@ $register:ident, $($operator:ident $method:ident $intrinsic:ident),*) => {$(
        impl std::ops::$operator for $register {
            type Output = Self;
            intrinsics!(fn $method(self, other: Self) -> Self = Self($intrinsic(self.0, other.0)););
        }
    )*};
}
pub(super) use operators;

/// Writes shifts by a count in each lane as single instructions.
///
/// Their intrinsics compile to a shift, a comparison and a blend, although the instruction saturates by itself.
#[cfg(target_arch = "x86_64")]
macro_rules! variable_shifts {
    ($feature:literal, $class:ident, $($name:ident = $instruction:literal),*) => {$(
        #[inline(always)]
        fn $name(self, count: Self) -> Self {
            #[inline]
            #[target_feature(enable = $feature)]
            fn shift(mut value: Bits, count: Bits) -> Bits {
                // SAFETY: one instruction of the enabled set, on registers alone.
                unsafe {
                    std::arch::asm!(
                        concat!($instruction, " {}, {}, {}"), lateout($class) value, in($class) value, in($class) count,
                        options(pure, nomem, nostack, preserves_flags),
                    );
                }
                value
            }
            // SAFETY: as in `intrinsics!`.
            Self(unsafe { shift(self.0, count.0) })
        }
    )*};
}
#[cfg(target_arch = "x86_64")]
pub(super) use variable_shifts;

/// Tables that stand in for expand and compress instructions: for each set of lanes, the source of each piece
/// of the result. -1 is nowhere.
#[repr(align(64))]
pub(super) struct Orders<const MASKS: usize, const PIECES: usize> {
    pub expand: [[i8; PIECES]; MASKS],
    pub compress: [[i8; PIECES]; MASKS],
    pub compress_high: [[i8; PIECES]; MASKS],
}

impl<const MASKS: usize, const PIECES: usize> Orders<MASKS, PIECES> {
    pub const fn new() -> Self {
        let (per_lane, nowhere) = (PIECES / MASKS.ilog2() as usize, [[-1; PIECES]; MASKS]);
        let mut orders = Self { expand: nowhere, compress: nowhere, compress_high: nowhere };
        let mut mask = 0;
        while mask < MASKS {
            let skipped = PIECES - mask.count_ones() as usize * per_lane;
            let (mut piece, mut rank) = (0, 0);
            while piece < PIECES {
                if mask >> (piece / per_lane) & 1 == 1 {
                    orders.expand[mask][piece] = rank as i8;
                    orders.compress[mask][rank] = piece as i8;
                    orders.compress_high[mask][skipped + rank] = piece as i8;
                    rank += 1;
                }
                piece += 1;
            }
            mask += 1;
        }
        orders
    }
}

/// The entries of `table` at the indices in `register`, or its last where an index is past its end.
///
/// They are loaded one by one: a gather instruction is microcode that stalls all other work.
#[inline(always)]
pub(super) fn entries<R: crate::simd::NarrowRegister, const N: usize>(
    register: R,
    table: &[u32],
) -> [u32; N] {
    let last = u32::try_from(table.len().wrapping_sub(1)).expect("a table has 1 to 2^32 entries");
    let (mut indices, mut entries) = ([0; N], [0; N]);
    register.min_unsigned(R::word(last)).store_words(&mut indices);
    for (entry, index) in entries.iter_mut().zip(&indices) {
        // SAFETY: no index is over `last`. The read is volatile so that the compiler does not make a gather of it.
        *entry = unsafe { *table.get_unchecked(std::ptr::read_volatile(index) as usize) };
    }
    entries
}
