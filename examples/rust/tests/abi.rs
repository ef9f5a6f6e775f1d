//! Holds the plugin's own declarations of HDF5 to those of `hdf5-sys`. They are here because this crate links it.

#[path = "../../../h5plugin/src/hdf5/abi.rs"]
#[allow(dead_code)]
mod abi;

use std::any::type_name;
use std::ffi::{c_char, c_int, c_uint, c_void};
use std::mem::offset_of;

use abi::Id;
use hdf5_sys::{h5d::*, h5e::*, h5p::*, h5pl::*, h5s::*, h5t::*, h5z::*};

#[test]
fn constants_agree() {
    assert_eq!(abi::H5PL_TYPE_FILTER, H5PL_type_t::H5PL_TYPE_FILTER as c_int);
    assert_eq!(abi::H5Z_CLASS_T_VERS, H5Z_CLASS_T_VERS as c_int);
    assert_eq!(abi::H5Z_FLAG_OPTIONAL, H5Z_FLAG_OPTIONAL);
    assert_eq!(abi::H5Z_FLAG_REVERSE, H5Z_FLAG_REVERSE);
    assert_eq!(abi::H5E_DEFAULT, H5E_DEFAULT);
    assert_eq!(abi::H5S_MAX_RANK, H5S_MAX_RANK as usize);
    assert_eq!(abi::H5D_FILL_VALUE_USER_DEFINED, H5D_fill_value_t::H5D_FILL_VALUE_USER_DEFINED as c_int);
    // H5T_COMPLEX is newer than the system's HDF5; a test through h5py covers it.
    assert_eq!(
        [abi::H5T_INTEGER, abi::H5T_FLOAT, abi::H5T_COMPOUND, abi::H5T_ENUM, abi::H5T_ARRAY],
        [H5T_INTEGER, H5T_FLOAT, H5T_COMPOUND, H5T_ENUM, H5T_ARRAY].map(|class| class as c_int)
    );
    assert_eq!([abi::H5T_ORDER_LE, abi::H5T_ORDER_BE], [H5T_ORDER_LE as c_int, H5T_ORDER_BE as c_int]);
    assert_eq!(abi::H5T_SGN_2, H5T_SGN_2 as c_int);
}

#[test]
fn the_filter_class_agrees() {
    fn field_type<S, F>(_: fn(&S) -> &F) -> &'static str {
        type_name::<F>()
    }
    macro_rules! fields {
        ($class:ty) => {
            fields!($class: version id encoder_present decoder_present name can_apply set_local filter)
        };
        ($class:ty: $($field:ident)*) => {
            [$((offset_of!($class, $field), field_type(|class: &$class| &class.$field).replace("unsafe ", ""))),*]
        };
    }
    assert_eq!(fields!(abi::FilterClass), fields!(H5Z_class2_t));
    assert_eq!(size_of::<abi::FilterClass>(), size_of::<H5Z_class2_t>());
}

#[test]
fn signatures_agree() {
    /// The type of a function, with C enums as the `int` that they are.
    fn signature<F>(_: F) -> String {
        let enums = [
            type_name::<H5T_class_t>(),
            type_name::<H5T_order_t>(),
            type_name::<H5T_sign_t>(),
            type_name::<H5D_fill_value_t>(),
        ];
        enums.iter().fold(type_name::<F>().into(), |text: String, name| text.replace(name, "i32"))
    }
    macro_rules! inferred {
        ($argument:ty) => {
            _
        };
    }
    macro_rules! compare {
        ($($name:ident($($argument:ty),*) -> $result:ty;)*) => {$(
            assert_eq!(
                type_name::<unsafe extern "C" fn($($argument),*) -> $result>(),
                signature($name as unsafe extern "C" fn($(inferred!($argument)),*) -> _),
                stringify!($name)
            );
        )*};
    }
    abi::with_functions!(compare);
    let _: abi::PushError = H5Epush2;
    let _: abi::FreeMemory = hdf5_sys::h5::H5free_memory;
}
