//! Every operation of every instruction set against the scalar reference, or against its definition.

use super::sixteen::{Vector, transpose};
use super::{LANES, Level, NarrowRegister, Register, load_each, store_each, vectorized};
use crate::testing::Random;

/// Random words, with many of the small and the extreme ones at which shifts and comparisons change.
fn words(random: &mut Random, count: usize) -> Vec<u8> {
    let mut word = || match random.below(6) {
        0 => 0,
        1 => random.below(300) as u32,
        2 => {
            [!0, 1 << 31, 0x4f00_0000, 0x43e0_0000][random.below(4)]
                >> (random.below(64) % 32 / 16 * random.below(32))
        }
        _ => random.bits() as u32,
    };
    (0..count).flat_map(|_| word().to_le_bytes()).collect()
}

#[inline(always)]
fn common_results<R: Register>(input: &[u8], out: &mut Vec<u8>) {
    let (a, b) = (Vector::<R>::load(input, 0), Vector::<R>::load(input, 1));
    let (mask, counts) = (a.less(b), b & 127);
    let (x, y) = ((a >> 9).to_float(), ((b >> counts) | 1).to_float());
    let (taken, used) = mask.take_words(&input[3..]);
    let taken = taken & mask;
    let mut stream = [0; 256];
    let start = a.put_words(mask, &mut stream, 256);
    out.extend(&stream[start..]);
    out.extend([used as u8, mask.any().into(), a.less(a).any().into()]);
    let count = i64::from(input[5] % 70);
    #[rustfmt::skip]
    let results = [
        a + b, a - b, a & b, a | b, a ^ b, a << counts, a >> counts, a << b, a >> b, a << count, a >> count,
        a.min(b), a.max(b), mask, taken,
        (a & 1).equal(b & 1), mask.select(a, b), (a >> counts).leading_zeros(), ((a | -1) >> counts).leading_zeros(),
        a.to_float(), x.float_add(y), x.float_sub(y), x.float_mul(y), x.float_div(y), a.swap_pairs(),
        ((a & 1023) - 512).to_float().float_mul(Vector::splat_float(0.25)).to_integer(), x.to_integer(), a.to_integer(),
        Vector::widened(a.narrowed()), x.to_float_of::<R::Narrow>().to_float_of::<R>(),
    ];
    for result in results {
        result.store(&mut stream, 0);
        out.extend(&stream[..Vector::<R>::BYTES]);
    }
}

#[inline(always)]
fn narrow_results<R: NarrowRegister>(input: &[u8], out: &mut Vec<u8>) {
    let (a, b) = (Vector::<R>::load(input, 0), Vector::<R>::load(input, 1));
    let mut stream = [0; 64];
    let start = a.put_halves(a.less(b), &mut stream, 64);
    out.extend(&stream[start..]);
    let (taken, used) = a.less(b).take_halves(&input[1..]);
    out.push(used as u8);
    for result in [
        a.mul(b),
        (a & 7).look_up(&[5, 4, 3, 2, 1]),
        a.look_up(&[8, 9]),
        b.look_up_bytes(&std::array::from_fn(|place| 255 - 7 * place as u8)),
        taken & a.less(b),
    ] {
        out.extend(bytemuck::bytes_of(&result.to_array::<u32>()));
    }
    let mut results = [[0; LANES]; 7];
    for index in 0..R::PER_VECTOR {
        let (a, b) = (a.0[index], b.0[index]);
        let (low, high) = a.exchange(b, 4, 0x0f0f_0f0f);
        a.store_bytes(&mut stream);
        let chosen = b.compress(a.top_bits()).expand(a.top_bits());
        let registers =
            [a.min_unsigned(b), a.max_unsigned(b), b.ones(), low, high, R::load_bytes(&stream), chosen];
        for (result, register) in results.iter_mut().zip(registers) {
            register.store_words(&mut result[index * R::WIDTH..]);
        }
    }
    out.extend(bytemuck::bytes_of(&results));
}

#[test]
fn every_level_matches_the_scalar_reference() {
    let mut random = Random(1);
    for _ in 0..500 {
        let input = &words(&mut random, 64)[..];
        let results = |level: Level| {
            vectorized!(level, <S>(input: &[u8]) -> [Vec<u8>; 3] => {
                let [mut narrow, mut wide, mut single] = [const { Vec::new() }; 3];
                common_results::<S::Narrow>(input, &mut narrow);
                narrow_results::<S::Narrow>(input, &mut narrow);
                common_results::<S::Wide>(input, &mut wide);
                common_results::<S::Single>(input, &mut single);
                narrow_results::<S::Single>(input, &mut single);
                [narrow, wide, single]
            })
        };
        let [narrow, wide, _] = results(Level::Scalar);
        for level in Level::available() {
            assert_eq!(results(level), [&narrow[..], &wide, &narrow], "{level:?}");
        }
    }
}

#[inline(always)]
fn check_deal<R: NarrowRegister, const N: usize>(input: &[u8]) {
    let (input, mut out) = (&input[..N * R::BYTES], vec![0; N * R::BYTES]);
    let dealt = R::deal::<1, N>(load_each(input, R::BYTES));
    store_each(dealt, &mut out, R::BYTES);
    assert!((0..out.len()).all(|byte| out[byte % N * R::BYTES + byte / N] == input[byte]));
    store_each(R::collect(dealt), &mut out, R::BYTES);
    assert_eq!(out, input);
}

#[inline(always)]
fn check_shuffles<R: NarrowRegister>(input: &[u8]) {
    check_deal::<R, 2>(input);
    check_deal::<R, 4>(input);
    check_deal::<R, 8>(input);
    check_deal::<R, 16>(input);

    let mut out = vec![0; input.len()];
    let bit = |bytes: &[u8], bit: usize| bytes[bit / 8] >> (bit % 8) & 1;
    let bit_planes = R::to_bit_planes(load_each(input, R::BYTES));
    store_each(bit_planes, &mut out, R::BYTES);
    assert!((0..64 * R::BYTES).all(|at| bit(&out, at % 8 * 8 * R::BYTES + at / 8) == bit(input, at)));
    store_each(R::from_bit_planes(bit_planes), &mut out, R::BYTES);
    assert_eq!(out[..8 * R::BYTES], input[..8 * R::BYTES]);

    R::load(input).permute(R::load(&input[64..])).store(&mut out);
    let source = |byte: usize| usize::from(input[64 + byte / 4 * 4]) % R::WIDTH * 4 + byte % 4;
    assert!((0..R::BYTES).all(|byte| out[byte] == input[source(byte)]));

    let lines: [usize; LANES] = std::array::from_fn(|line| 64 * line);
    for size in [4, 8] {
        transpose::<R>(size, input, &lines, &mut out[..], &lines);
        let source = |byte: usize| byte % 64 / size * 64 + byte / 64 * size + byte % size;
        assert!((0..64 * 64 / size).all(|byte| out[byte] == input[source(byte)]));
    }
}

#[test]
fn shuffles_match_their_definitions() {
    let mut random = Random(2);
    for level in Level::available() {
        let input: Vec<u8> = (0..64 * LANES).map(|_| random.bits() as u8).collect();
        vectorized!(level, <S>(input: &[u8] = &input) => {
            check_shuffles::<S::Narrow>(input);
            check_shuffles::<S::Single>(input);
        });
    }
}

#[test]
fn a_cap_gives_the_best_level_up_to_it() {
    let levels: Vec<_> = Level::available().iter().map(|level| format!("{level:?}")).collect();
    for (index, name) in Level::NAMES.into_iter().enumerate() {
        assert_eq!(format!("{:?}", Level::capped(name).unwrap()), levels[index.min(levels.len() - 1)]);
    }
    assert!(Level::capped("mmx").is_none());
}
