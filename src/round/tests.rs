use proptest::prelude::*;

use super::number::Format;
use super::*;
use crate::simd::Level;
use crate::testing::{Random, array, seeded};
use crate::{ByteOrder, Element, Scalar};

fn scalars() -> impl Strategy<Value = Scalar> {
    prop::sample::select(Scalar::ALL.into_iter().filter(|&scalar| scalar != Scalar::F16).collect::<Vec<_>>())
}

fn machines() -> impl Iterator<Item = Machine> {
    Level::available().into_iter().zip([1, 2, 3, 1]).map(|(level, threads)| Machine { level, threads })
}

/// The plain reference: the largest step with g^2 + 2 q^2 < limit^2, or nothing if q is already too coarse.
fn step(limit: f64, spacing: f64) -> Option<f64> {
    let mut step = f64::from_bits(limit.to_bits() & f64::INFINITY.to_bits());
    if (step / limit).powi(2) + 2.0 * (spacing / limit).powi(2) >= 1.0 || step == limit {
        step /= 2.0;
    }
    (limit.is_finite() && step > spacing).then_some(step)
}

fn round_float(value: f64, ulp: f64, largest: f64, limit: f64) -> f64 {
    let spacing = if value.fract() == 0.0 { ulp.max(1.0) } else { ulp };
    let rounded = step(limit, spacing).map(|step| (value / step).round_ties_even() * step + 0.0);
    rounded.filter(|rounded| value != 0.0 && rounded.abs() <= largest).unwrap_or(value)
}

fn round_word(scalar: Scalar, word: u64, limit: f64) -> u64 {
    let bits = 8 * scalar.size() as u32;
    match scalar {
        Scalar::F32 => match f32::from_bits(word as u32) {
            value if value.is_finite() => {
                let ulp = f32::from_bits(word as u32 | 1) - f32::from_bits(word as u32 & !1);
                let rounded = round_float(value.into(), ulp.abs().into(), f32::MAX.into(), limit);
                (rounded as f32).to_bits().into()
            }
            _ => word,
        },
        Scalar::F64 => match f64::from_bits(word) {
            value if value.is_finite() => {
                let ulp = f64::from_bits(word | 1) - f64::from_bits(word & !1);
                round_float(value, ulp.abs(), f64::MAX, limit).to_bits()
            }
            _ => word,
        },
        _ => {
            let lowest = if scalar.is_signed_integer() { -1i128 << (bits - 1) } else { 0 };
            let value = (i128::from(word) - lowest).rem_euclid(1 << bits) + lowest;
            let step = step(limit, 1.0).map_or(1, |step| (step as i128).min(1 << (bits - 1)));
            let (down, rest) = (value.div_euclid(step), value.rem_euclid(step));
            let rounded = step * (down + i128::from(2 * rest > step || (2 * rest == step && down % 2 != 0)));
            (if rounded < lowest + (1 << bits) { rounded } else { value }).rem_euclid(1 << bits) as u64
        }
    }
}

fn number(scalar: Scalar, bytes: &[u8]) -> f64 {
    let mut value = [0.0];
    Format::new(Some(scalar), ByteOrder::Little, "").unwrap().load(Level::Scalar, bytes, &mut value);
    value[0]
}

fn store(scalar: Scalar, value: f64) -> Vec<u8> {
    let word = match scalar {
        Scalar::F64 => value.to_bits(),
        Scalar::F32 => (value as f32).to_bits().into(),
        _ => value as i128 as u64,
    };
    word.to_le_bytes()[..scalar.size()].to_vec()
}

/// Triangles along axis 1, with a few dead, negative, complex and overlarge products.
fn triangles(layout: &Layout, inputs: usize, random: &mut Random) -> Vec<u8> {
    let scalar = layout.element().scalar().unwrap();
    let parts = layout.element().size() / scalar.size();
    let level = (random.uniform() * (8 * scalar.size() - 6) as f64 + 4.0).exp2();
    let mut data = vec![];
    for _ in 0..layout.shape()[0] {
        for (a, b) in (0..inputs).flat_map(|a| (a..inputs).map(move |b| (a, b))) {
            for index in 0..layout.shape()[2] * parts {
                let value = match (random.below(30), a == b, index % parts) {
                    (0, ..) => 0.0,
                    (1, ..) => 2.0 * random.normal(),
                    (_, true, 0) => 0.5 + random.uniform(),
                    (_, true, _) => 0.0,
                    _ => 0.4 * random.normal(),
                };
                data.extend(store(scalar, level * value));
            }
        }
    }
    data
}

fn chunks() -> impl Strategy<Value = (Layout, usize)> {
    let inner = prop_oneof![Just(1usize), 3..9usize, 500..1100usize];
    (scalars(), any::<bool>(), 1..7usize, 1..6usize, inner).prop_map(
        |(scalar, complex, outer, inputs, inner)| {
            let element = if complex { Element::Complex(scalar) } else { Element::Real(scalar) };
            (Layout::new(element, &[outer, inputs * (inputs + 1) / 2, inner]).unwrap(), inputs)
        },
    )
}

fn roundings() -> impl Strategy<Value = Rounding> {
    let tolerances = (-10.0..50.0).prop_map(|power| Rounding::to_tolerance(f64::exp2(power)).unwrap());
    prop_oneof![2 => fractions(), 1 => tolerances]
}

fn fractions() -> impl Strategy<Value = Rounding> {
    let noise = prop_oneof![Just(Noise::Power), Just(Noise::Products { axis: 1 })];
    (-6.0..0.0, -1.0..11.0, noise).prop_map(|(fraction, samples, noise)| {
        Rounding::new(10f64.powf(fraction), 10f64.powf(samples), noise).unwrap()
    })
}

fn rounded(rounding: &Rounding, data: &[u8], layout: &Layout) -> Vec<u8> {
    let mut data = data.to_vec();
    rounding.apply(&mut data, layout).unwrap();
    data
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_level_rounds_like_the_reference(scalar in scalars(), seed: u64) {
        let (size, mut random) = (scalar.size(), Random(seed));
        let data = array(&Layout::new(Element::Real(scalar), &[301]).unwrap(), seed);
        let limits: Vec<f64> = data.chunks(size).map(|bytes| {
            let scale = number(scalar, bytes).abs().clamp(if size == 4 { 1e-42 } else { 1e-280 }, 1e300);
            // Few mantissa bits, so that the budget is exact and limits often equal a step.
            let limit = scale * (4.0 - random.uniform() * 8.0 * size as f64).exp2();
            let limit = f64::from_bits(limit.to_bits() >> 47 << 47);
            [0.0, f64::NAN, f64::INFINITY].get(random.below(40)).copied().unwrap_or(limit)
        }).collect();
        let expected: Vec<u8> = data.chunks(size).zip(&limits).flat_map(|(bytes, &limit)| {
            let word = bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
            round_word(scalar, word, limit).to_le_bytes().into_iter().take(size)
        }).collect();
        for (level, order) in Level::available().into_iter().flat_map(|l| [(l, ByteOrder::Little), (l, ByteOrder::Big)]) {
            let swap = |bytes: &mut [u8]| if order == ByteOrder::Big { bytes.chunks_mut(size).for_each(<[u8]>::reverse) };
            let mut buffer = [&[0], &data[..]].concat();
            let unaligned = &mut buffer[1..];
            swap(unaligned);
            let unknown = Format::new(Some(scalar), order, "").unwrap().round(level, unaligned, &limits);
            swap(unaligned);
            prop_assert_eq!(unknown, limits.iter().filter(|limit| limit.is_nan()).count());
            for (index, (got, expected)) in unaligned.chunks(size).zip(expected.chunks(size)).enumerate() {
                prop_assert_eq!(got, expected, "{:?} to {}", &data[index * size..][..size], limits[index]);
            }
        }
    }

    #[test]
    fn a_second_pass_changes_nothing_on_any_machine(
        (layout, inputs) in chunks(), rounding in roundings(), wild: bool, seed: u64,
    ) {
        let data = if wild { array(&layout, seed) } else { triangles(&layout, inputs, &mut Random(seed)) };
        let once = rounded(&rounding, &data, &layout);
        prop_assert!(rounded(&rounding, &once, &layout) == once);
        for machine in machines() {
            let mut other = data.clone();
            rounding.apply_on(machine, &mut other, &layout).unwrap();
            prop_assert!(other == once, "{machine:?}");
        }
    }

    #[test]
    fn pieces_in_any_order_give_the_bits_of_one_write(
        (layout, inputs) in chunks(), rounding in roundings(), nan: bool, seed: u64,
    ) {
        let (scalar, size, mut random) = (layout.element().scalar().unwrap(), layout.element().size(), Random(seed));
        let data = triangles(&layout, inputs, &mut random);
        let turns: Vec<usize> = (0..layout.elements()).map(|_| random.below(4)).collect();
        let mut chunk = store(scalar, if nan { f64::NAN } else { 0.0 }).repeat(data.len() / scalar.size());
        for turn in 0..4 {
            for index in (0..turns.len()).filter(|&index| turns[index] == turn) {
                chunk[index * size..][..size].copy_from_slice(&data[index * size..][..size]);
            }
            rounding.apply(&mut chunk, &layout).unwrap();
        }
        prop_assert!(chunk == rounded(&rounding, &data, &layout));
    }

    #[test]
    fn chunks_stay_within_the_noise_of_their_original_values(
        (layout, inputs) in chunks(), rounding in fractions(), seed: u64,
    ) {
        let Rule::Fraction { fraction, samples, noise } = rounding.0 else { unreachable!() };
        let (scalar, inner) = (layout.element().scalar().unwrap(), layout.shape()[2]);
        let parts = layout.element().size() / scalar.size();
        let data = triangles(&layout, inputs, &mut Random(seed));
        let [before, after] = [&data, &rounded(&rounding, &data, &layout)]
            .map(|bytes| bytes.chunks(scalar.size()).map(|bytes| number(scalar, bytes)).collect::<Vec<_>>());
        let pairs: Vec<_> = (0..inputs).flat_map(|a| (a..inputs).map(move |b| (a, b))).collect();
        for index in 0..before.len() {
            let product = index / parts / inner % pairs.len();
            let auto = |input| {
                let row = pairs.iter().position(|&pair| pair == (input, input)).unwrap();
                before[index / parts * parts + row * inner * parts - product * inner * parts].max(0.0)
            };
            let variance = match pairs[product] {
                (a, b) if a != b && noise != Noise::Power => auto(a) * auto(b) / 2.0,
                _ => before[index].powi(2),
            } / samples;
            // Reading a 64-bit integer as a float loses its low bits.
            let slack = if scalar.is_float() { 0.0 } else { before[index].abs() * 1e-12 };
            let error = (after[index] - before[index]).abs() - slack;
            prop_assert!(error <= (3.0 * fraction * variance).sqrt(), "number {index}");
        }
    }
}

#[test]
fn implausible_products_stay_and_the_rest_are_rounded() {
    let layout = Layout::new(Element::Real(Scalar::I32), &[3, 2]).unwrap();
    let rounding = Rounding::new(0.01, 1e4, Noise::Products { axis: 0 }).unwrap();
    let round = |numbers: [i32; 6]| -> [i32; 6] {
        bytemuck::pod_read_unaligned(&rounded(&rounding, bytemuck::bytes_of(&numbers), &layout))
    };
    assert_eq!(round([10001, 0, 1001, -7, 10001, 0]), [10000, 0, 1008, 0, 10000, 0]);
    assert_eq!(round([10001, 0, 8001, 8001, 10001, 0]), [10000, 0, 8001, 8001, 10000, 0]);
    assert_eq!(round([10001, 1, 1001, -7, 10001, 0]), [10001, 1, 1001, -7, 10000, 0]);
    assert_eq!(round([10001, 0, 1001, -7, -10001, 0]), [10000, 0, 1001, -7, -10001, 0]);
}

#[test]
fn bad_settings_are_refused_by_name() {
    let message = |result: Result<()>| result.unwrap_err().to_string();
    for fraction in [-0.1, 1.5, f64::NAN] {
        assert!(message(Rounding::new(fraction, 1.0, Noise::Power).map(drop)).contains("fraction"));
    }
    for samples in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert!(message(Rounding::new(0.1, samples, Noise::Power).map(drop)).contains("samples"));
    }
    let rounding = Rounding::new(0.1, 1.0, Noise::Products { axis: 1 }).unwrap();
    let float = Element::Real(Scalar::F32);
    for (element, shape, cause) in [
        (Element::Opaque(4), &[1, 3][..], "opaque"),
        (Element::Real(Scalar::F16), &[1, 3], "float16"),
        (float, &[3, 4], "triangle"),
        (float, &[3], "product_axis"),
    ] {
        let layout = Layout::new(element, shape).unwrap();
        assert!(message(rounding.check(&layout)).contains(cause));
        assert!(message(rounding.apply(&mut vec![0; layout.bytes()], &layout)).contains(cause));
    }
    assert!(message(rounding.apply(&mut [0; 5], &Layout::new(float, &[1, 3]).unwrap())).contains("5 bytes"));
    assert!(Broadcast::new(&[0; 15], Scalar::F32, ByteOrder::Little, &[2], &[-12]).is_err());
}
