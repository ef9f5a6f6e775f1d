//! The callbacks, called as HDF5 calls them. A panic that left one would abort the test program.

use radiopack::{Element, Layout, Scalar};

use super::*;
use crate::filter::{Dataset, complete};
use crate::sabotage;

const LOSSY: [u32; 5] = [0, 0, 0, 1_000_000, 100];

fn data() -> Vec<u8> {
    (0..1024).flat_map(|index| (1e4 + index as f32 / 7.0).to_le_bytes()).collect()
}

/// What the filter makes of `input`. If it fails, HDF5's buffer must be as it was.
fn run(flags: c_uint, user: &[u32], input: &[u8]) -> Option<Vec<u8>> {
    let layout = Layout::new(Element::Real(Scalar::F32), &[1024]).unwrap();
    let dataset = Dataset { layout, enumerated: false, fill: vec![], earlier_filters: vec![] };
    let values = complete(user, &dataset).unwrap();
    // SAFETY: the buffer comes from malloc, is filled before it is read, and is freed once.
    unsafe {
        let (mut size, mut buffer) = (input.len(), libc::malloc(input.len()));
        buffer.cast::<u8>().copy_from(input.as_ptr(), size);
        let length = filter(flags, values.len(), values.as_ptr(), size, &mut size, &mut buffer);
        let held = std::slice::from_raw_parts(buffer.cast::<u8>(), size).to_vec();
        libc::free(buffer);
        assert!(length > 0 || held == input);
        (length > 0).then(|| held[..length].to_vec())
    }
}

fn unpack(packed: &[u8]) -> Option<Vec<u8>> {
    run(abi::H5Z_FLAG_REVERSE, &[], packed)
}

#[test]
fn a_panic_in_a_callback_is_a_failure() {
    assert_eq!(sabotage::at(0, || can_apply(1, 1, 1)), -1);
    assert_eq!(sabotage::at(0, || set_local(1, 1, 1)), -1);
    assert_eq!(sabotage::at(0, || run(0, &[], &data())), None);
    let packed = run(0, &[], &data()).unwrap();
    assert_eq!(sabotage::at(0, || unpack(&packed)), None);
    assert_eq!(unpack(&packed), Some(data()));
}

#[test]
fn a_panic_in_a_codec_only_costs_compression() {
    let packed = sabotage::at(1, || run(0, &[], &data())).unwrap();
    assert_eq!(radiopack::describe(&packed).unwrap().codec.name(), "stored");
    assert_eq!(unpack(&packed), Some(data()));
}

#[test]
fn a_panic_in_rounding_leaves_the_chunk_exact() {
    assert_ne!(unpack(&run(0, &LOSSY, &data()).unwrap()), Some(data()));
    assert_eq!(unpack(&sabotage::at(1, || run(0, &LOSSY, &data())).unwrap()), Some(data()));
}

#[test]
fn a_block_of_links_is_never_rounded() {
    let block = [b"FHDB\0", &data()[5..]].concat();
    assert_eq!(unpack(&run(0, &LOSSY, &block).unwrap()), Some(block));
}
