//! Encodes one segment, and judges a header by a few.

use super::assembly::{Piece, length_of};
use super::layer::LayerEncoder;
use super::tuning::{Effort, segments::RANKING_SAMPLE};
use crate::codec::Job;
use crate::codec::fitted::format::header::Header;
use crate::codec::fitted::format::layers::Layers;
use crate::codec::fitted::format::{transfer, zeros};
use crate::simd::LANES;
use crate::stage::sample::spread;

/// The segment's bytes, in the pieces in which they were made.
pub(super) fn encode(job: &Job, layers: &Layers, index: usize) -> Vec<Piece> {
    let (level, chunk, effort) = (job.machine.level, job.data, Effort::of(job.preset));
    let Header { numbers, tiling, .. } = layers.header;
    let groups = tiling.segment(index);
    let layer = |layer| LayerEncoder::new(level, layer, tiling, groups.len(), numbers.elements.parts, effort);
    let (mut main, mut adjustments) = (layer(&layers.main), None);
    let [mut words, mut multiples] = layers.buffers();
    for group in groups.clone().map(|index| tiling.group(index)) {
        let words = &mut words[..group.positions() * LANES * numbers.word().size()];
        transfer::gather(level, numbers, &tiling.planes, &group, chunk, words);
        let zeros = numbers.signed_zeros.then(|| zeros::clear_signs(level, &group, words));
        if numbers.multiplier.is_none() {
            main.encode(&group, &[], words);
        } else {
            let multiples = &mut multiples[..group.positions() * LANES * 4];
            let adjusted = numbers.split(level, words, multiples);
            main.encode(&group, &[], multiples);
            main.side.flag(adjusted);
            if adjusted {
                let multiples = if numbers.absolute_errors { &*multiples } else { &[] };
                adjustments
                    .get_or_insert_with(|| layer(&layers.adjustments))
                    .encode(&group, multiples, words);
            }
        }
        if let Some(zeros) = zeros {
            zeros::write(&mut main.side, group.width, &zeros);
        }
    }
    std::iter::once(main).chain(adjustments).flat_map(LayerEncoder::finish).collect()
}

/// The payload's length, judged by a few segments.
pub(super) fn estimate(job: &Job, header: &Header) -> usize {
    let (layers, count) = (Layers::new(header), header.tiling.segments());
    let sample: Vec<_> = spread(count, count.min(RANKING_SAMPLE)).collect();
    let groups = |indices: &mut dyn Iterator<Item = usize>| {
        indices.map(|index| header.tiling.segment(index).len()).sum::<usize>()
    };
    let (all, sampled) = (groups(&mut (0..count)), groups(&mut sample.iter().copied()));
    let lengths = job.machine.map(sample, |index| length_of(&encode(job, &layers, index)));
    header.write().len() + lengths.iter().sum::<usize>() * all / sampled.max(1)
}
