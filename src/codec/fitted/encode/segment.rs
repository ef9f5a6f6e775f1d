//! Segments: runs of groups that are coded apart from the others, and so can go to different threads.
//!
//! A segment has a main layer. Where the numbers have a multiplier, a second layer may hold their adjustments.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::layer::LayerEncoder;
use crate::bytes::Reader;
use crate::codec::fitted::decode::layer::LayerDecoder;
use crate::codec::fitted::format::header::Plan;
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::predictor::Taps;
use crate::codec::fitted::format::transfer;
use crate::simd::Level;
use crate::simd::sixteen::LANES;
use crate::stage::buffer::{Buffer, Piece};
use crate::{Error, Result};

/// Tries for a while before it sleeps: a turn is over sooner than a thread can be woken.
fn take_turn<T>(lock: &Mutex<T>) -> MutexGuard<'_, T> {
    let guard = (0..1000).find_map(|_| lock.try_lock().inspect_err(|_| std::thread::yield_now()).ok());
    guard.unwrap_or_else(|| lock.lock().unwrap_or_else(PoisonError::into_inner))
}

/// What all segments of a chunk share.
pub(crate) struct Segments<'a> {
    level: Level,
    plan: &'a Plan,
    taps: Vec<Taps>,
    adjustment_model: Model,
    adjustment_taps: Vec<Taps>,
}

impl<'a> Segments<'a> {
    pub fn new(level: Level, plan: &'a Plan) -> Self {
        let adjustment_model = Model::unpredicted(plan.numbers.word().integer(), None);
        let [taps, adjustment_taps] =
            [&plan.model, &adjustment_model].map(|model| Taps::shared(model, plan.tiling.width));
        Self { level, plan, taps, adjustment_model, adjustment_taps }
    }

    /// Room for a group's words, and for their multiples.
    fn buffers(&self) -> [Buffer; 2] {
        let Plan { numbers, tiling, .. } = self.plan;
        [numbers.word().size(), numbers.multiplier.map_or(0, |_| 4)]
            .map(|size| Buffer::new(tiling.width * tiling.height * LANES * size))
    }

    /// The segment's bytes, in the pieces in which they were made.
    pub fn encode(&self, index: usize, chunk: &[u8], thorough: bool) -> Vec<Piece> {
        let Plan { numbers, tiling, model, .. } = self.plan;
        let groups = tiling.segment(index);
        let layer = |model, taps| {
            LayerEncoder::new(self.level, model, taps, tiling, groups.len(), numbers.elements.parts, thorough)
        };
        let (mut main, mut adjustments) = (layer(model, &self.taps), None);
        let [mut words, mut multiples] = self.buffers();
        for group in groups.clone().map(|index| tiling.group(index)) {
            let words = &mut words[..group.positions() * LANES * numbers.word().size()];
            transfer::gather(self.level, numbers, &tiling.planes, &group, chunk, words);
            if numbers.multiplier.is_none() {
                main.encode(&group, words);
                continue;
            }
            let multiples = &mut multiples[..group.positions() * LANES * 4];
            let adjusted = numbers.split(self.level, words, multiples);
            main.encode(&group, multiples);
            main.side.flag(adjusted);
            if adjusted {
                adjustments
                    .get_or_insert_with(|| layer(&self.adjustment_model, &self.adjustment_taps))
                    .encode(&group, words);
            }
        }
        std::iter::once(main).chain(adjustments).flat_map(LayerEncoder::finish).collect()
    }

    /// Tiles are scattered all over the chunk, so threads take turns to write theirs.
    pub fn decode(&self, index: usize, bytes: &[u8], chunk: &Mutex<&mut [u8]>) -> Result<()> {
        let Plan { numbers, tiling, model, .. } = self.plan;
        let mut reader = Reader::new(bytes);
        let mut main = LayerDecoder::new(&mut reader, model, &self.taps, tiling)?;
        let mut adjustments = (numbers.multiplier.is_some() && !reader.rest().is_empty())
            .then(|| LayerDecoder::new(&mut reader, &self.adjustment_model, &self.adjustment_taps, tiling))
            .transpose()?;
        reader.finish()?;
        let [mut words, mut multiples] = self.buffers();
        for group in tiling.segment(index).map(|index| tiling.group(index)) {
            let words = &mut words[..group.positions() * LANES * numbers.word().size()];
            if numbers.multiplier.is_none() {
                main.decode(self.level, &group, words)?;
            } else {
                let multiples = &mut multiples[..group.positions() * LANES * 4];
                main.decode(self.level, &group, multiples)?;
                let adjusted = main.side.flag()?;
                if adjusted {
                    let layer = adjustments.as_mut().ok_or(Error::Corrupt("its adjustments are missing"))?;
                    layer.decode(self.level, &group, words)?;
                }
                numbers.join(self.level, multiples, adjusted, words);
            }
            transfer::scatter(self.level, numbers, &tiling.planes, &group, words, &mut take_turn(chunk));
        }
        main.finish().and(adjustments.as_ref().map_or(Ok(()), LayerDecoder::finish))
    }
}
