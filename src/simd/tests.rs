//! Every operation of every register against the scalar reference.

use super::{NarrowRegister, Register, Vector, with_lanes};
use crate::simd::Level;
use crate::testing::Random;

#[inline(always)]
fn common_results<R: Register>(input: &[u8], out: &mut Vec<u8>) {
    let (a, b) = (Vector::<R>::load(input, 0), Vector::<R>::load(input, 1));
    let (mask, counts) = (a.less(b), b & 127);
    let (x, y) = ((a >> 9).to_float(), ((b >> counts) | 1).to_float());
    let (taken, used) = mask.take_words(&input[3..]);
    let mut stream = [0; 256];
    let start = a.put_words(mask, &mut stream, 256);
    out.extend(&stream[start..]);
    out.extend([used as u8, mask.any().into(), a.less(a).any().into()]);
    #[rustfmt::skip]
    let results = [
        a + b, a - b, a & b, a | b, a ^ b, a << counts, a >> counts, a << b, a.min(b), a.max(b), mask, taken,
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
    for result in [a.mul(b), (a & 7).look_up(&[5, 4, 3, 2, 1]), a.look_up(&[8, 9]), taken] {
        out.extend(bytemuck::bytes_of(&result.to_array::<u32>()));
    }
}

#[test]
fn every_level_matches_the_scalar_reference() {
    let mut random = Random(1);
    for _ in 0..500 {
        let input: Vec<u8> = (0..256).map(|_| random.bits() as u8).collect();
        let results = Level::available().into_iter().map(|level| {
            let mut out = Vec::new();
            with_lanes!(level, <Narrow, Wide> => {
                common_results::<Narrow>(&input, &mut out);
                common_results::<Wide>(&input, &mut out);
                narrow_results::<Narrow>(&input, &mut out);
            });
            out
        });
        let results: Vec<_> = results.collect();
        assert!(results.iter().all(|result| *result == results[0]));
    }
}
