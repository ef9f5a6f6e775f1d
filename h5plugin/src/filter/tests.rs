use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Mostly small, so that many are valid.
fn value() -> impl Strategy<Value = u32> {
    prop_oneof![6 => 0u32..4, 2 => 0u32..64, 1 => any::<u32>(), 1 => Just(u32::MAX)]
}

fn dataset() -> impl Strategy<Value = Dataset> {
    let axis = prop::sample::select(&[1, 2, 3, 6][..]);
    (0u8..64, 1usize..20, vec(axis, 1..9), vec(1..4, 0..3)).prop_filter_map(
        "an unknown type code",
        |(code, size, shape, earlier_filters)| {
            let layout = Layout::from_type_code(code, size, &shape).ok()?;
            Some(Dataset { layout, enumerated: false, fill: Vec::new(), earlier_filters })
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn completing_ignores_stale_values(
        dataset in dataset(),
        billionths in 0u32..2,
        noise in 0u32..9,
        stale in vec(value(), ALL_VALUES - USER_VALUES),
    ) {
        let user = [1, 0, 0, billionths, 1, 0, noise];
        let completed = complete(&user, &dataset);
        prop_assert_eq!(&complete(&[&user[..], &stale].concat(), &dataset), &completed);
        prop_assert!(completed.is_ok() || billionths > 0);
        if let Ok(values) = completed {
            prop_assert_eq!(complete(&values, &dataset), Ok(values));
            let bytes = dataset.layout.bytes();
            prop_assert_eq!(Plan::new(&values, bytes, true)?.rounding.is_some(), billionths > 0);
            prop_assert!(Plan::new(&values, bytes, false)?.rounding.is_none());
            let chunk = Chunk::parse(&values).unwrap();
            let length = chunk.product_axis.map(|axis| chunk.layout.shape()[axis]);
            let asked = (noise as usize).checked_sub(1).filter(|_| billionths > 0);
            prop_assert_eq!(length, asked.map(|axis| dataset.layout.shape()[axis]));
        }
    }

    #[test]
    fn a_tolerance_is_stored_exactly(bits in prop_oneof![1..f64::INFINITY.to_bits(), (1u64..2047).prop_map(|e| e << 52)]) {
        let settings = Settings { lossy: Some(Lossy::Tolerance(f64::from_bits(bits))), ..Settings::default() };
        let values = settings.values()?;
        prop_assert_eq!(Settings::parse(&values)?, settings);
        // Release 0.1 refuses a value 6 above 32, and h5repack needs values that fit an `int`.
        prop_assert!(values[6] > 32 && values.iter().all(|&value| value < 1 << 31));
    }

    #[test]
    fn whatever_the_values_only_what_can_be_read_is_written(
        values in prop_oneof![vec(value(), 0..20), vec(value(), ALL_VALUES)],
        bytes in 1usize..64,
    ) {
        let Plan { layout, options, .. } = Plan::new(&values, bytes, true)?;
        let packed = radiopack::encode(&vec![0; bytes], &layout, &options)?;
        prop_assert!(check_size(&values, &radiopack::describe(&packed)?.layout).is_ok());
    }

    #[test]
    fn stale_values_lose_no_chunk_and_still_catch_a_foreign_one(dataset in dataset(), bytes in 1usize..64) {
        let values = complete(&[], &dataset)?;
        prop_assert!(check_size(&values, &Plan::new(&values, bytes, true)?.layout).is_ok());
        let size_is_known = Chunk::parse(&values).unwrap().input != Input::Filtered;
        let foreign = Layout::new(Element::Real(Scalar::U8), &[1, bytes])?;
        prop_assert_eq!(check_size(&values, &foreign).is_err(), size_is_known && bytes != dataset.layout.bytes());
    }
}
