//! Decodes one segment.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::layer::LayerDecoder;
use crate::bytes::Reader;
use crate::codec::fitted::format::header::Header;
use crate::codec::fitted::format::layers::Layers;
use crate::codec::fitted::format::{transfer, zeros};
use crate::simd::{LANES, Level};
use crate::{Error, Result};

/// Tries for a while before it sleeps: a turn is over sooner than a thread can be woken.
fn take_turn<T>(lock: &Mutex<T>) -> MutexGuard<'_, T> {
    let guard = (0..1000).find_map(|_| lock.try_lock().inspect_err(|_| std::thread::yield_now()).ok());
    guard.unwrap_or_else(|| lock.lock().unwrap_or_else(PoisonError::into_inner))
}

/// Tiles are scattered all over the chunk, so threads take turns to write theirs.
pub(super) fn decode(
    level: Level,
    layers: &Layers,
    index: usize,
    bytes: &[u8],
    chunk: &Mutex<&mut [u8]>,
) -> Result<()> {
    let Header { numbers, tiling, .. } = layers.header;
    let mut reader = Reader::new(bytes);
    let mut main = LayerDecoder::new(&mut reader, &layers.main, tiling)?;
    let mut adjustments = (numbers.multiplier.is_some() && !reader.rest().is_empty())
        .then(|| LayerDecoder::new(&mut reader, &layers.adjustments, tiling))
        .transpose()?;
    reader.finish()?;
    let [mut words, mut multiples] = layers.buffers();
    for group in tiling.segment(index).map(|index| tiling.group(index)) {
        let words = &mut words[..group.positions() * LANES * numbers.word().size()];
        if numbers.multiplier.is_none() {
            main.decode(level, &group, &[], words)?;
        } else {
            let multiples = &mut multiples[..group.positions() * LANES * 4];
            main.decode(level, &group, &[], multiples)?;
            let adjusted = main.side.flag()?;
            if adjusted {
                let layer = adjustments.as_mut().ok_or(Error::Corrupt("its adjustments are missing"))?;
                layer.decode(level, &group, if numbers.absolute_errors { multiples } else { &[] }, words)?;
            }
            numbers.join(level, multiples, adjusted, words);
        }
        if numbers.signed_zeros {
            zeros::restore(level, &mut main.side, &group, words)?;
        }
        transfer::scatter(level, numbers, &tiling.planes, &group, words, &mut take_turn(chunk));
    }
    main.finish().and(adjustments.as_ref().map_or(Ok(()), LayerDecoder::finish))
}
