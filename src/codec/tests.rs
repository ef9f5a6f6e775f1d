//! The contract, tested for every codec in the table.

use proptest::prelude::*;

use crate::chunk::{decode_frame, encode_on};
use crate::machine::Machine;
use crate::simd::Level;
use crate::testing::{Random, array, layouts, seeded};
use crate::{Codec, Element, Error, Layout, Options, Preset, Scalar, bound, decode, describe, encode, frame};

/// Every preset, and every codec with the predictor that `seed` picks, or none.
///
/// `RADIOPACK_TEST_CODEC` narrows that to one codec, for long runs with `PROPTEST_CASES`.
fn settings(seed: u64) -> Vec<Options> {
    let presets =
        [Preset::Default, Preset::Fast, Preset::Max].map(|preset| Options { preset, ..Options::default() });
    let forced = Codec::all().map(|codec| {
        let pick = Random(seed).below(2 * codec.predictors().len() + 1);
        let predictor = codec.predictors().get(pick).map(|name| name.to_string());
        Options { codec: Some(codec), predictor, ..Options::default() }
    });
    let only = std::env::var("RADIOPACK_TEST_CODEC").ok().map(|name| name.parse().unwrap());
    presets.into_iter().chain(forced).filter(|options| only.is_none() || options.codec == only).collect()
}

fn assert_same_everywhere(machines: &[Machine], data: &[u8], layout: &Layout, options: &Options) {
    let packed = encode(data, layout, options).unwrap();
    assert!(layout.shape().len() > 5 || packed.len() <= data.len() + 64);
    assert_eq!(&describe(&packed).unwrap().layout, layout);
    for &machine in machines {
        let mut out = vec![0xa5; bound(layout)];
        let length = encode_on(machine, data, layout, options, &mut out).unwrap();
        assert!(out[..length] == packed, "{options:?} writes other bytes on {machine:?}");
        // An odd address, because HDF5 and NumPy promise no alignment.
        let mut back = vec![0x5a; data.len() + 1];
        decode_frame(machine, &frame::parse(&packed).unwrap(), &mut back[1..]).unwrap();
        assert!(back[1..] == *data, "{options:?} changes the data on {machine:?}");
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_bit_comes_back_at_every_level(layout in layouts(), seed: u64) {
        let machines: Vec<_> = Level::available().into_iter().map(|level| Machine { level, threads: 1 }).collect();
        let data = array(&layout, seed);
        for options in settings(seed) {
            assert_same_everywhere(&machines, &data, &layout, &options);
        }
    }

    #[test]
    fn any_damage_is_refused(layout in layouts(), seed: u64) {
        let (data, mut random) = (array(&layout, seed), Random(seed));
        let packed = encode(&data, &layout, &Options::default()).unwrap();
        for _ in 0..20 {
            let mut flipped = packed.clone();
            flipped[random.below(packed.len())] ^= 1 << random.below(8);
            prop_assert!(decode(&flipped, data.len()).is_err());
            prop_assert!(decode(&packed[..random.below(packed.len())], data.len()).is_err());
        }
    }

    #[test]
    fn nonsense_behind_the_checksum_leaves_no_stale_bytes(layout in layouts(), seed: u64) {
        let (data, mut random) = (array(&layout, seed), Random(seed));
        let levels = Level::available();
        for options in settings(seed) {
            let packed = encode(&data, &layout, &options).unwrap();
            let whole = frame::parse(&packed).unwrap();
            for round in 0..if whole.payload.is_empty() { 0 } else { 8 } {
                let mut payload = whole.payload.to_vec();
                let place = random.below(if round % 2 == 0 { payload.len().min(48) } else { payload.len() });
                match round {
                    0 | 1 => payload.truncate(place),
                    2 | 3 => payload[place] = random.bits() as u8,
                    _ => payload[place] ^= 1 << random.below(8),
                }
                let damaged = frame::Frame { codec: whole.codec, layout: layout.clone(), payload: &payload };
                let [first, second] = [0x00, 0xff].map(|fill| {
                    let machine = Machine { level: levels[random.below(levels.len())], threads: 1 };
                    let mut out = vec![fill; data.len()];
                    decode_frame(machine, &damaged, &mut out).ok().map(|()| out)
                });
                prop_assert!(first == second, "{options:?}, round {round}");
            }
        }
    }
}

#[test]
fn threads_write_and_read_the_same_bytes() {
    let machines = [2, 3].map(|threads| Machine { level: Level::best(), threads });
    for (seed, element, shape) in [
        (3, Element::Complex(Scalar::F32), &[9, 130, 517][..]),
        (4, Element::Real(Scalar::I16), &[2_500_003]),
    ] {
        let layout = Layout::new(element, shape).unwrap();
        let data = array(&layout, seed);
        for options in settings(seed).iter().filter(|options| options.preset != Preset::Max) {
            assert_same_everywhere(&machines, &data, &layout, options);
        }
    }
}

#[test]
fn refusals_name_their_cause() {
    let layout = Layout::new(Element::Real(Scalar::U8), &[100]).unwrap();
    let mut packed = encode(&[7; 100], &layout, &Options::default()).unwrap();
    assert_eq!(decode(&packed, 99), Err(Error::TooLarge { bytes: 100, limit: 99 }));
    assert!(matches!(encode(&[7; 99], &layout, &Options::default()), Err(Error::Argument(_))));
    packed[3] = frame::FORMAT_VERSION + 1;
    assert!(decode(&packed, 100).unwrap_err().to_string().contains("upgrade radiopack"));
    assert!("zip".parse::<Codec>().unwrap_err().to_string().contains("stored"));
}

#[test]
fn a_payload_fits_its_own_length_and_no_less() {
    let layout = Layout::new(Element::Real(Scalar::F32), &[300, 500]).unwrap();
    let mut random = Random(5);
    for noise in [1e-4, 1.0] {
        let wave = |at: usize| 3.0 + (0.02 * (at / 500) as f64 + 0.03 * (at % 500) as f64).sin();
        let number = |at| ((wave(at) + noise * random.normal()) as f32).to_le_bytes();
        let data: Vec<u8> = (0..layout.elements()).flat_map(number).collect();
        let machine = Machine::new(1);
        let job = super::Job { data: &data, layout: &layout, preset: Preset::Max, predictor: None, machine };
        for name in ["bitshuffle", "sisco", "hrzip", "entropy"] {
            let entry = name.parse::<Codec>().unwrap().entry();
            let length = (entry.encode)(&job, &mut vec![0; data.len()]).unwrap();
            assert_eq!((entry.encode)(&job, &mut vec![0; length]), Some(length), "{name}");
            assert_eq!((entry.encode)(&job, &mut vec![0; length - 1]), None, "{name}");
        }
    }
}
