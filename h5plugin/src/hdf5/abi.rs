//! HDF5's types and constants, declared here because the plugin must not link the library.
//!
//! `examples/rust` checks them against `hdf5-sys`.

use std::ffi::{c_char, c_int, c_uint, c_void};

/// `hid_t`, since HDF5 1.10.
pub type Id = i64;

pub const H5PL_TYPE_FILTER: c_int = 0;
pub const H5Z_CLASS_T_VERS: c_int = 1;
pub const H5Z_FLAG_OPTIONAL: c_uint = 1;
pub const H5Z_FLAG_REVERSE: c_uint = 0x100;
pub const H5E_DEFAULT: Id = 0;
pub const H5S_MAX_RANK: usize = 32;
pub const H5D_FILL_VALUE_USER_DEFINED: c_int = 2;

pub const H5T_INTEGER: c_int = 0;
pub const H5T_FLOAT: c_int = 1;
pub const H5T_COMPOUND: c_int = 6;
pub const H5T_ENUM: c_int = 8;
pub const H5T_ARRAY: c_int = 10;
/// Since HDF5 2.0.
pub const H5T_COMPLEX: c_int = 11;
pub const H5T_ORDER_LE: c_int = 0;
pub const H5T_ORDER_BE: c_int = 1;
pub const H5T_SGN_2: c_int = 1;

/// Takes a creation property list, a type, and a dataspace with the shape of a chunk.
pub type DatasetCallback = unsafe extern "C" fn(Id, Id, Id) -> c_int;
/// Takes flags, a count of values, the values, the valid length, the allocation's size and the buffer.
pub type FilterCallback =
    unsafe extern "C" fn(c_uint, usize, *const c_uint, usize, *mut usize, *mut *mut c_void) -> usize;

/// `H5Z_class2_t`.
#[repr(C)]
pub struct FilterClass {
    pub version: c_int,
    pub id: c_int,
    pub encoder_present: c_uint,
    pub decoder_present: c_uint,
    pub name: *const c_char,
    pub can_apply: Option<DatasetCallback>,
    pub set_local: Option<DatasetCallback>,
    pub filter: Option<FilterCallback>,
}

// SAFETY: the one instance is never written, and its name is a constant.
unsafe impl Sync for FilterClass {}

/// Gives `$declare` the name and signature of every HDF5 function that the plugin needs.
macro_rules! with_functions {
    ($declare:ident) => {
        $declare! {
            H5Pget_nfilters(Id) -> c_int;
            H5Pget_filter2(Id, c_uint, *mut c_uint, *mut usize, *mut c_uint, usize, *mut c_char, *mut c_uint) -> c_int;
            H5Pmodify_filter(Id, c_int, c_uint, usize, *const c_uint) -> c_int;
            H5Pfill_value_defined(Id, *mut c_int) -> c_int;
            H5Pget_fill_value(Id, Id, *mut c_void) -> c_int;
            H5Sget_simple_extent_dims(Id, *mut u64, *mut u64) -> c_int;
            H5Tclose(Id) -> c_int;
            H5Tget_array_dims2(Id, *mut u64) -> c_int;
            H5Tget_class(Id) -> c_int;
            H5Tget_ebias(Id) -> usize;
            H5Tget_fields(Id, *mut usize, *mut usize, *mut usize, *mut usize, *mut usize) -> c_int;
            H5Tget_member_offset(Id, c_uint) -> usize;
            H5Tget_member_type(Id, c_uint) -> Id;
            H5Tget_nmembers(Id) -> c_int;
            H5Tget_order(Id) -> c_int;
            H5Tget_precision(Id) -> usize;
            H5Tget_sign(Id) -> c_int;
            H5Tget_size(Id) -> usize;
            H5Tget_super(Id) -> Id;
        }
    };
}
pub(crate) use with_functions;

/// `H5Epush2`.
pub type PushError =
    unsafe extern "C" fn(Id, *const c_char, *const c_char, c_uint, Id, Id, Id, *const c_char, ...) -> c_int;
/// `H5allocate_memory`. Its second argument, whether to clear the memory, is a `bool` or in old builds an
/// `unsigned`; this width suits both.
pub type AllocateMemory = unsafe extern "C" fn(usize, c_uint) -> *mut c_void;
/// `H5free_memory`.
pub type FreeMemory = unsafe extern "C" fn(*mut c_void) -> c_int;
