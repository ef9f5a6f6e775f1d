//! The vector layer and its dispatch. But for the shared output of `fitted`, this is the crate's only `unsafe` code.
//!
//! - [`vectorized!`] compiles a kernel once for each instruction set, and runs the one that a [`Level`] names.
//! - A [`Register`] is one register of that set. `registers/` has a file for each set.
//! - A [`Vector`](sixteen::Vector) is as many registers as hold 16 lanes, which is the width of the formats.

mod dispatch;
pub(crate) mod float_mode;
mod register;
mod registers;
mod shuffle;
pub(crate) mod sixteen;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod transcript;

pub(crate) use dispatch::{Kernel, Level, Registers, Untyped, vectorized};
pub(crate) use register::{LANES, NarrowRegister, Register};
pub(crate) use shuffle::{load_each, store_each, swap_bits};
