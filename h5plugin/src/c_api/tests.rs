use std::ptr::{null, null_mut};

use super::{chunk::*, filter::*, round::*, stream::*, *};
use crate::sabotage;

/// A panic that left one of these would abort the test program.
#[test]
fn a_panic_in_a_c_function_is_an_internal_error() {
    // SAFETY: every function takes null pointers, and the last error is a C string.
    unsafe {
        let calls: &[fn() -> c_int] = &[
            || radiopack_encode(null(), 0, null(), null(), 0, null_mut(), 0, null_mut()),
            || radiopack_describe(null(), 0, null_mut()),
            || radiopack_decode(null(), 0, 0, null_mut(), 0, null_mut()),
            || radiopack_filter_values(null(), null_mut()),
            || radiopack_filter_encode(null(), 0, null(), 0, 0, null_mut(), 0, null_mut()),
            || radiopack_filter_from_values(null(), 0, null_mut()),
            || radiopack_tolerance_filter_values(null(), 0.1, null_mut()),
            || radiopack_tolerance_filter_from_values(null(), 0, null_mut(), null_mut()),
            || radiopack_round_to_tolerance(null_mut(), 0, null(), null()),
            || radiopack_round_power(null_mut(), 0, null(), null(), 0.1, null_mut()),
            || radiopack_round_by_weights(null_mut(), 0, null(), null(), 0.1, null_mut()),
            || radiopack_round_visibilities(null_mut(), 0, null(), null(), null(), 0.1, null_mut()),
            || radiopack_stream_encoder_new(null(), null(), 0, 0, null_mut()),
            || radiopack_stream_encode(null_mut(), null(), 0, 0, null_mut(), 0, null_mut()),
            || radiopack_stream_describe(null(), 0, null_mut()),
            || radiopack_stream_decoder_new(0, null_mut()),
            || radiopack_stream_decode(null_mut(), null(), 0, null_mut(), 0, null_mut()),
        ];
        for call in calls {
            assert_eq!(sabotage::at(0, call), 5);
            assert_eq!(CStr::from_ptr(radiopack_last_error()).to_str(), Ok(sabotage::MESSAGE));
            assert!(matches!(call(), 1 | 2), "the next call must work as usual");
        }
        assert_eq!(sabotage::at(0, || radiopack_bound(null())), 0);
    }
}
