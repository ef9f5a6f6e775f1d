//! Filter values come from users and from files, so they may be anything.

use h5radiopack::filter::{ALL_VALUES, Dataset, Lossy, Plan, Settings, USER_VALUES, check_size, complete};
use radiopack::MAX_BYTES;

use super::arrays;
use super::input::Input;
use super::round_trips::through_a_chunk;

/// Only buffers up to this size are really packed.
const MAX_PACKED: usize = 512;

pub fn check(bytes: &[u8]) {
    let input = &mut Input(bytes);
    let any = input.below(24);
    let count = input.pick(&[USER_VALUES, ALL_VALUES, any]);
    let given: Vec<u32> = (0..count).map(|_| value(input)).collect();
    let settings = Settings::parse(&given);
    if let Ok(Ok(values)) = settings.as_ref().map(Settings::values) {
        let [before, after] = [settings.clone().unwrap(), Settings::parse(&values).unwrap()];
        assert_eq!(before.options, after.options);
        match (before.lossy, after.lossy) {
            (
                Some(Lossy::Fraction { fraction, samples, .. }),
                Some(Lossy::Fraction { fraction: kept, samples: raised, .. }),
            ) => assert!(kept == fraction && raised >= samples),
            (before, after) => assert_eq!(before, after),
        }
    }
    let stored_size = given.get(9).copied().unwrap_or(0);
    for size in [value(input), stored_size] {
        plan(&given, size as usize);
    }

    let max_elements = input.pick(&[64, 1 << 24]);
    let layout = arrays::layout(input, max_elements);
    if layout.bytes() == 0 {
        return; // HDF5 has no empty chunks.
    }
    let dataset = Dataset {
        enumerated: input.below(8) == 7,
        fill: (0..input.pick(&[0, layout.element().size()])).map(|_| input.byte()).collect(),
        earlier_filters: (0..input.pick(&[0, 0, 1, 2])).map(|_| input.below(5) as i32).collect(),
        layout,
    };
    let is_lossy = settings.as_ref().is_ok_and(|settings| settings.lossy.is_some());
    match complete(&given, &dataset) {
        Ok(values) => {
            assert_eq!(complete(&values, &dataset), Ok(values));
            assert_eq!(Settings::parse(&values), settings);
            assert_eq!(plan(&values, dataset.layout.bytes()).unwrap().rounding.is_some(), is_lossy);
            let mut damaged = values;
            damaged[input.below(ALL_VALUES)] = value(input);
            plan(&damaged, dataset.layout.bytes());
        }
        Err(_) => assert!(settings.is_err() || is_lossy, "a lossless filter takes every dataset"),
    }
}

/// Mostly small, so that many are valid.
fn value(input: &mut Input) -> u32 {
    match input.byte() {
        small @ ..192 => u32::from(small % 4),
        192..208 => input.byte().into(),
        208..224 => 872 + u32::from(input.byte()), // In slot 6, these are tolerances.
        224..255 => input.number(4) as u32,
        255 => u32::MAX,
    }
}

/// Whatever the values, the filter writes only what it can read, and rounds only if asked.
fn plan(values: &[u32], bytes: usize) -> Option<Plan> {
    let plan = Plan::new(values, bytes, true).inspect_err(|_| assert!(bytes > MAX_BYTES)).ok()?;
    check_size(values, &plan.layout).unwrap();
    assert_eq!(plan.layout.bytes(), bytes);
    assert!(plan.rounding.is_none() || values[3] > 0 || values[6] >= 600);
    assert!(Plan::new(values, bytes, false).unwrap().rounding.is_none());
    if bytes <= MAX_PACKED {
        let mut data: Vec<u8> = (0..bytes).map(|place| (place / 3) as u8).collect();
        if let Some(rounding) = plan.rounding {
            rounding.apply(&mut data, &plan.layout).unwrap();
        }
        through_a_chunk(&data, &plan.layout, &plan.options, 0);
    }
    Some(plan)
}
