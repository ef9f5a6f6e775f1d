//! What the filter values mean. Nothing here touches HDF5 or a pointer.
//!
//! The user's values come first, as [`Settings`]. `set_local` appends the rest, as a [`Chunk`].

mod chunk;
mod settings;

pub use chunk::{Chunk, Dataset, Input};
pub use settings::{Lossy, Settings};

use radiopack::round::Rounding;
use radiopack::{Element, Error, Layout, Options, Result, Scalar};

/// The filter's number, from HDF5's private range.
pub const FILTER_ID: i32 = 41420;
/// How many values are the user's.
pub const USER_VALUES: usize = 7;
/// How many values a dataset stores. Older h5py garbles any more.
pub const ALL_VALUES: usize = 16;

/// The values to store for `dataset`. Derived values in `given` are ignored, so this is safe to repeat.
pub fn complete(given: &[u32], dataset: &Dataset) -> Result<[u32; ALL_VALUES]> {
    let chunk = Chunk::derive(dataset, Settings::parse(given)?.lossy)?;
    let mut values = [0; ALL_VALUES];
    values.iter_mut().zip(given).for_each(|(slot, value)| *slot = *value);
    values[USER_VALUES..].copy_from_slice(&chunk.values());
    Ok(values)
}

/// How to write one buffer.
pub struct Plan {
    pub layout: Layout,
    pub options: Options,
    pub rounding: Option<Rounding>,
}

impl Plan {
    /// Plans for a buffer of `bytes` bytes. It fails only if no chunk can be that large.
    ///
    /// HDF5 may skip `set_local`, so the values can be invalid, bare or another dataset's.
    /// `may_round` says that it cannot have been skipped.
    pub fn new(values: &[u32], bytes: usize, may_round: bool) -> Result<Self> {
        let Settings { options, lossy } = Settings::parse(values).unwrap_or_default();
        match Chunk::parse(values) {
            Some(chunk) if chunk.layout.bytes() == bytes => {
                let lossy = lossy.filter(|_| may_round && chunk.input == Input::Plain);
                let rounding = lossy.and_then(|lossy| chunk.rounding(lossy).ok());
                Ok(Self { layout: chunk.layout, options, rounding })
            }
            chunk => Ok(Self { layout: flat_layout(chunk, bytes)?, options, rounding: None }),
        }
    }
}

/// The leading axes of a chunk whose writer saw that the values give the wrong size, as they do when a host
/// that hides its API copies them to a dataset with other chunks. No array has such a shape by chance.
const STALE_VALUES: [usize; 7] = [1; 7];

/// Refuses a size that the dataset's chunks cannot have. HDF5 before 2.2 would pad it with heap garbage.
pub fn check_size(values: &[u32], found: &Layout) -> Result<()> {
    let is_marked = found.shape().split_last().is_some_and(|(_, leading)| leading == STALE_VALUES);
    match Chunk::parse(values) {
        Some(chunk)
            if chunk.input != Input::Filtered && chunk.layout.bytes() != found.bytes() && !is_marked =>
        {
            let (bytes, expected) = (found.bytes(), chunk.layout.bytes());
            Err(Error::Argument(format!("a chunk holds {bytes} bytes, but its dataset's hold {expected}")))
        }
        _ => Ok(()),
    }
}

/// One long axis of the dataset's numbers if they fit, or else of the widest words that do.
fn flat_layout(expected: Option<Chunk>, bytes: usize) -> Result<Layout> {
    let known = expected.as_ref().and_then(|chunk| chunk.layout.element().scalar()).map(Element::Real);
    let element = known
        .into_iter()
        .chain([8, 4, 2].map(Element::Opaque))
        .find(|element| bytes.is_multiple_of(element.size()))
        .unwrap_or(Element::Real(Scalar::U8));
    let is_stale = expected.as_ref().is_some_and(|chunk| chunk.input != Input::Filtered);
    let shape = [if is_stale { &STALE_VALUES[..] } else { &[] }, &[bytes / element.size()]].concat();
    let order = expected.map(|chunk| chunk.layout.order()).unwrap_or_default();
    Ok(Layout::new(element, &shape)?.with_order(order))
}

#[cfg(test)]
mod tests;
