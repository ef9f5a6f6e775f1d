//! Lossless compression for radio-telescope data.
//!
//! ```
//! use radiopack::{Options, Preset};
//!
//! let power: Vec<f32> = (0..4096).map(|i| i as f32).collect();
//! let packed = radiopack::encode_slice(&power, &[64, 64], &Options::default().with_preset(Preset::Max))?;
//! assert_eq!(radiopack::decode_vec::<f32>(&packed, 1 << 20)?, power);
//! # Ok::<(), radiopack::Error>(())
//! ```
//!
//! Data whose type is known only at run time goes as bytes, with a [`Layout`]:
//!
//! ```
//! use radiopack::{Element, Layout, Options, Scalar};
//!
//! let data: Vec<u8> = (0..4096).flat_map(|i| (i as f32).to_le_bytes()).collect();
//! let layout = Layout::new(Element::Real(Scalar::F32), &[64, 64])?;
//! let packed = radiopack::encode(&data, &layout, &Options::default())?;
//! assert_eq!(radiopack::describe(&packed)?.layout, layout);
//! assert_eq!(radiopack::decode(&packed, data.len())?, data);
//! # Ok::<(), radiopack::Error>(())
//! ```
//!
//! # Features
//!
//! - `full-covariance`, on by default: [`round::Covariance::Full`], which needs `nalgebra`.
//! - `num-complex`: `Complex<T>` as a [`Value`].

#![deny(unsafe_code)]
#![warn(missing_docs)]

#[cfg(target_endian = "big")]
compile_error!("radiopack reads data of either byte order, but runs on little-endian processors only");

mod bytes;
mod choose;
mod chunk;
mod codec;
mod crc;
mod error;
mod frame;
mod layout;
mod machine;
mod options;
pub mod round;
#[allow(unsafe_code)]
mod simd;
mod stage;
pub mod stream;
#[cfg(test)]
mod testing;
mod typed;

pub use chunk::{Description, bound, decode, decode_into, describe, encode, encode_into};
pub use codec::Codec;
pub use error::{Error, Result};
pub use frame::FORMAT_VERSION;
pub use layout::{ByteOrder, Element, Layout, MAX_BYTES, MAX_RANK, Scalar};
pub use options::{Options, Preset};
pub use typed::{Value, decode_slice, decode_vec, encode_slice};
