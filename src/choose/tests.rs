//! The choice, and the codecs that only their own kind of data reaches.

use proptest::prelude::*;

use crate::chunk::{decode_frame, encode_on};
use crate::machine::Machine;
use crate::simd::Level;
use crate::testing::{Random, array, layouts, seeded};
use crate::{Codec, Element, Layout, Options, Preset, Scalar, bound, decode, describe, encode, frame};

/// An array that the seed may also cut down to a few values, or to repeats of its start.
fn companion(layout: &Layout, seed: u64) -> Vec<u8> {
    let (mut data, mut random) = (array(layout, seed), Random(!seed));
    let (size, kind) = (layout.element().size(), random.below(3));
    let first = [1, 2, 3, 12, 100, 700][random.below(6)];
    for element in (first..layout.elements()).filter(|_| kind > 0) {
        let source = if kind == 1 { random.below(first) } else { element % first };
        data.copy_within(source * size..(source + 1) * size, element * size);
    }
    data
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn max_is_never_larger_than_default(layout in layouts(), seed: u64) {
        let data = companion(&layout, seed);
        let [default, max] = [Preset::Default, Preset::Max].map(|preset| {
            let packed = encode(&data, &layout, &Options::default().with_preset(preset)).unwrap();
            assert!(decode(&packed, data.len()).unwrap() == data, "{preset:?}");
            packed.len()
        });
        prop_assert!(max <= default, "{max} against {default}");
    }

    #[test]
    fn steps_keep_every_bit_and_survive_nonsense(layout in layouts(), seed: u64) {
        let (data, mut random) = (companion(&layout, seed), Random(seed));
        for codec in [Codec::CONSTANT, Codec::ENTROPY, Codec::DICTIONARY, Codec::FIELDS] {
            let packed = encode(&data, &layout, &Options::default().with_codec(codec)).unwrap();
            prop_assert!(decode(&packed, data.len()).unwrap() == data, "{codec:?}");
            let whole = frame::parse(&packed).unwrap();
            for _ in 0..whole.payload.len().min(8) {
                let mut payload = whole.payload.to_vec();
                payload[random.below(whole.payload.len().min(24))] ^= 1 << random.below(8);
                let damaged = frame::Frame { codec: whole.codec, layout: layout.clone(), payload: &payload };
                let [first, second] = [0x00, 0xff].map(|fill| {
                    let mut out = vec![fill; data.len()];
                    decode_frame(Machine::new(1), &damaged, &mut out).ok().map(|()| out)
                });
                prop_assert!(first == second, "{codec:?}");
            }
        }
    }
}

#[test]
fn classes_of_bytes_are_the_same_on_every_machine() {
    let (layout, mut random) = (Layout::new(Element::Real(Scalar::U8), &[301, 1999]).unwrap(), Random(2));
    let data: Vec<_> =
        (0..layout.bytes()).map(|place| 17 * random.below(2 + place % 1999 / 150) as u8).collect();
    let options = Options::default().with_codec(Codec::ENTROPY);
    let packed = encode(&data, &layout, &options).unwrap();
    assert!(frame::parse(&packed).unwrap().payload[0] > 1);
    for (level, threads) in Level::available().into_iter().zip(1..) {
        let (machine, mut out) = (Machine { level, threads }, vec![0; bound(&layout)]);
        let length = encode_on(machine, &data, &layout, &options, &mut out).unwrap();
        assert!(out[..length] == packed);
        decode_frame(machine, &frame::parse(&packed).unwrap(), &mut out[..data.len()]).unwrap();
        assert!(out[..data.len()] == data);
    }
}

#[test]
fn a_far_repeat_is_found() {
    let mut random = Random(3);
    let data = (0..3 << 17).flat_map(|_| random.normal().to_le_bytes()).collect::<Vec<_>>().repeat(2);
    let layout = Layout::new(Element::Real(Scalar::F64), &[data.len() / 8]).unwrap();
    let packed = encode(&data, &layout, &Options::default()).unwrap();
    assert_eq!(describe(&packed).unwrap().codec, Codec::ZSTD);
    assert!(packed.len() < data.len() / 2);
}
