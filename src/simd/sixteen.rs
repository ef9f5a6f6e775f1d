//! Vectors of 16 lanes, whatever the width of the CPU's registers.

use std::ops::{Add, BitAnd, BitOr, BitXor, Shl, Shr, Sub};

use super::{LANES, NarrowRegister, Register};

/// 16 lanes. `+` and `-` wrap; `<<` and `>>` are logical, and give 0 from the lane's width on.
#[derive(Clone, Copy)]
pub(crate) struct Vector<R: Register>(pub(super) R::Array<R>);

macro_rules! each_register {
    ($(#[$doc:meta])* $visibility:vis fn $name:ident($($other:ident),*)) => {
        $(#[$doc])*
        #[inline(always)]
        $visibility fn $name(mut self, $($other: Self),*) -> Self {
            for i in 0..R::PER_VECTOR {
                self.0[i] = R::$name(self.0[i], $($other.0[i]),*);
            }
            self
        }
    };
}

macro_rules! operator {
    ($($operator:ident $method:ident $name:ident $with_constant:ident $constant:expr,)*) => {$(
        impl<R: Register> $operator for Vector<R> {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for i in 0..R::PER_VECTOR {
                    self.0[i] = R::$name(self.0[i], other.0[i]);
                }
                self
            }
        }

        impl<R: Register> $operator<i64> for Vector<R> {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: i64) -> Self {
                for register in self.0.as_mut() {
                    *register = R::$with_constant(*register, $constant(other));
                }
                self
            }
        }
    )*};
}

operator! {
    Add add add add R::splat,
    Sub sub sub sub R::splat,
    BitAnd bitand bitand bitand R::splat,
    BitOr bitor bitor bitor R::splat,
    BitXor bitxor bitxor bitxor R::splat,
    Shl shl shl_each shl shift_count,
    Shr shr shr_each shr shift_count,
}

#[inline(always)]
fn shift_count(count: i64) -> u32 {
    (count as u64).min(64) as u32
}

impl<R: Register> Vector<R> {
    /// The size of the 16 lanes.
    pub const BYTES: usize = LANES * R::BITS as usize / 8;

    /// The low bits of `value` in every lane.
    #[inline(always)]
    pub fn splat(value: i64) -> Self {
        Self(R::per_vector(R::splat(value)))
    }

    #[inline(always)]
    pub fn splat_float(value: f64) -> Self {
        Self::splat(if R::BITS == 32 { (value as f32).to_bits().into() } else { value.to_bits() as i64 })
    }

    /// Vector number `index` of a buffer.
    #[inline(always)]
    pub fn load(buffer: &[u8], index: usize) -> Self {
        let bytes: &[u8] = if R::BITS == 32 {
            &buffer.as_chunks::<64>().0[index]
        } else {
            &buffer.as_chunks::<128>().0[index]
        };
        let mut vector = Self::splat(0);
        for i in 0..R::PER_VECTOR {
            vector.0[i] = R::load(&bytes[i * R::BYTES..]);
        }
        vector
    }

    #[inline(always)]
    pub fn store(self, buffer: &mut [u8], index: usize) {
        let bytes: &mut [u8] = if R::BITS == 32 {
            &mut buffer.as_chunks_mut::<64>().0[index]
        } else {
            &mut buffer.as_chunks_mut::<128>().0[index]
        };
        for i in 0..R::PER_VECTOR {
            self.0[i].store(&mut bytes[i * R::BYTES..]);
        }
    }

    /// From numbers as wide as the lanes.
    #[inline(always)]
    pub fn from_array<T: bytemuck::Pod>(array: &[T; LANES]) -> Self {
        Self::load(bytemuck::cast_slice(array), 0)
    }

    #[inline(always)]
    pub fn to_array<T: bytemuck::Pod>(self) -> [T; LANES] {
        let mut array = [T::zeroed(); LANES];
        self.store(bytemuck::cast_slice_mut(&mut array), 0);
        array
    }

    each_register!(/** Signed. */ pub fn min(other));
    each_register!(/** Signed. */ pub fn max(other));
    each_register!(/** Signed. */ pub fn less(other));
    each_register!(pub fn equal(other));
    each_register!(/** `self` is a mask. */ pub fn select(set, clear));
    each_register!(pub fn leading_zeros());
    each_register!(/** Exchanges each even lane with the next. */ pub fn swap_pairs());
    each_register!(pub fn float_add(other));
    each_register!(pub fn float_sub(other));
    each_register!(pub fn float_mul(other));
    each_register!(pub fn float_div(other));
    each_register!(/** From signed integers. */ pub fn to_float());
    each_register!(/** The nearest signed integers, ties to even. The lowest one for NaN or a float out of range. */ pub fn to_integer());

    /// The mask of the lanes whose top bit is set.
    #[inline(always)]
    pub fn negative(self) -> Self {
        self.less(Self::splat(0))
    }

    /// Without the top bit: the absolute value of floats.
    #[inline(always)]
    pub fn float_abs(self) -> Self {
        self & (i64::MAX >> (64 - R::BITS))
    }

    /// Zero where `mask` is set.
    #[inline(always)]
    pub fn unless(self, mask: Self) -> Self {
        mask.select(Self::splat(0), self)
    }

    /// The top bit of each lane, lane 0 lowest.
    #[inline(always)]
    pub fn top_bits(self) -> u16 {
        let mut bits = 0;
        for i in 0..R::PER_VECTOR {
            bits |= self.0[i].top_bits() << (i * R::WIDTH);
        }
        bits as u16
    }

    /// Whether any lane of a mask is set.
    #[inline(always)]
    pub fn any(self) -> bool {
        let mut all = R::splat(0);
        for &register in self.0.as_ref() {
            all = all | register;
        }
        all.top_bits() != 0
    }

    /// Sign-extended from 32 bits.
    #[inline(always)]
    pub fn widened(narrow: Vector<R::Narrow>) -> Self {
        R::from_narrow(narrow)
    }

    /// The low 32 bits.
    #[inline(always)]
    pub fn narrowed(self) -> Vector<R::Narrow> {
        R::into_narrow(self)
    }

    /// The same floats in the other width, rounded to nearest.
    #[inline(always)]
    pub fn to_float_of<T: Register<Narrow = R::Narrow>>(self) -> Vector<T> {
        if T::BITS == R::BITS {
            let mut bytes = [0; 8 * LANES];
            self.store(&mut bytes, 0);
            Vector::load(&bytes, 0)
        } else {
            T::from_narrow_float(R::into_narrow_float(self))
        }
    }

    /// Gives each lane of this mask the next word of `window`, and the others anything. Also returns the bytes used.
    #[inline(always)]
    pub fn take_words(mut self, window: &[u8]) -> (Self, usize) {
        let (window, mut used) = (&window[..Self::BYTES], 0);
        for register in self.0.as_mut() {
            let bits = register.top_bits();
            *register = R::load(&window[used..]).spread(bits);
            used += bits.count_ones() as usize * R::BITS as usize / 8;
        }
        (self, used)
    }

    /// Puts the lanes of `mask` just before `stream[end]`, and returns where they start.
    /// It may spoil the [`Self::BYTES`] before `end`.
    #[inline(always)]
    pub fn put_words(self, mask: Self, stream: &mut [u8], mut end: usize) -> usize {
        for i in (0..R::PER_VECTOR).rev() {
            let bits = mask.0[i].top_bits();
            self.0[i].compress_high(bits).store(&mut stream[end - R::BYTES..]);
            end -= bits.count_ones() as usize * R::BITS as usize / 8;
        }
        end
    }
}

impl<R: NarrowRegister> Vector<R> {
    each_register!(/** The low half of the product. */ pub fn mul(other));

    /// The entries of `table` at these indices, or its last entry where an index is past its end.
    #[inline(always)]
    pub fn look_up(mut self, table: &[u32]) -> Self {
        for register in self.0.as_mut() {
            *register = register.look_up(table);
        }
        self
    }

    /// The entries of `table` at the low four bits of these indices.
    #[inline(always)]
    pub fn look_up_bytes(mut self, table: &[u8; 16]) -> Self {
        for register in self.0.as_mut() {
            *register = register.look_up_bytes(table);
        }
        self
    }

    #[inline(always)]
    pub fn load_bytes(bytes: &[u8; LANES]) -> Self {
        let mut vector = Self::splat(0);
        for i in 0..R::PER_VECTOR {
            vector.0[i] = R::load_bytes(&bytes[i * R::WIDTH..]);
        }
        vector
    }

    /// Writes the low byte of each lane.
    #[inline(always)]
    pub fn store_bytes(self, bytes: &mut [u8; LANES]) {
        for i in 0..R::PER_VECTOR {
            self.0[i].store_bytes(&mut bytes[i * R::WIDTH..]);
        }
    }

    /// Like [`Self::take_words`], for 16-bit words.
    #[inline(always)]
    pub fn take_halves(mut self, window: &[u8]) -> (Self, usize) {
        let (window, mut used) = (&window[..2 * LANES], 0);
        for register in self.0.as_mut() {
            let bits = register.top_bits();
            *register = R::load_halves(&window[used..]).spread(bits);
            used += 2 * bits.count_ones() as usize;
        }
        (self, used)
    }

    /// Like [`Self::put_words`], for the low 16 bits.
    #[inline(always)]
    pub fn put_halves(self, mask: Self, stream: &mut [u8], mut end: usize) -> usize {
        for i in (0..R::PER_VECTOR).rev() {
            let bits = mask.0[i].top_bits();
            self.0[i].compress_high(bits).store_halves(&mut stream[end - 2 * R::WIDTH..]);
            end -= 2 * bits.count_ones() as usize;
        }
        end
    }
}

/// Memory that is written piece by piece, so that other threads may hold what lies between the pieces.
pub(crate) trait Target {
    fn bytes(&mut self, offset: usize, length: usize) -> &mut [u8];
}

impl Target for [u8] {
    #[inline(always)]
    fn bytes(&mut self, offset: usize, length: usize) -> &mut [u8] {
        &mut self[offset..][..length]
    }
}

/// Transposes a square of 16 numbers of 4 bytes, or 8 of 8, on each side: reads its lines of 64 bytes at `starts`,
/// and writes those of the result at `ends`.
#[inline(always)]
pub(crate) fn transpose<R: NarrowRegister>(
    size: usize,
    from: &[u8],
    starts: &[usize],
    to: &mut (impl Target + ?Sized),
    ends: &[usize],
) {
    /// Goes through it in squares of `N` numbers, which are one register wide.
    #[inline(always)]
    fn by_registers<R: NarrowRegister, const SIZE: usize, const N: usize>(
        (from, starts): (&[u8], &[usize]),
        (to, ends): (&mut (impl Target + ?Sized), &[usize]),
    ) {
        for across in 0..R::PER_VECTOR {
            for down in 0..R::PER_VECTOR {
                let mut square = [R::splat(0); N];
                for (line, register) in square.iter_mut().enumerate() {
                    *register = R::load(&from[starts[down * N + line] + across * R::BYTES..]);
                }
                for (line, register) in R::deal::<SIZE, N>(square).iter().enumerate() {
                    register.store(to.bytes(ends[across * N + line] + down * R::BYTES, R::BYTES));
                }
            }
        }
    }
    let (from, to) = ((from, starts), (to, ends));
    match (size, R::WIDTH) {
        (4, 4) => by_registers::<R, 4, 4>(from, to),
        (4, 8) => by_registers::<R, 4, 8>(from, to),
        (4, _) => by_registers::<R, 4, 16>(from, to),
        (_, 4) => by_registers::<R, 8, 2>(from, to),
        (_, 8) => by_registers::<R, 8, 4>(from, to),
        (_, _) => by_registers::<R, 8, 8>(from, to),
    }
}
