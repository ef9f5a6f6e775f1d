//! Decodes one segment.

use super::layer::LayerDecoder;
use super::output::SegmentOutput;
use crate::bytes::Reader;
use crate::codec::fitted::format::header::Header;
use crate::codec::fitted::format::layers::Layers;
use crate::codec::fitted::format::zeros;
use crate::simd::{LANES, Level};
use crate::{Error, Result};

pub(super) fn decode(level: Level, layers: &Layers, bytes: &[u8], output: SegmentOutput) -> Result<()> {
    let Header { numbers, tiling, .. } = layers.header;
    let mut reader = Reader::new(bytes);
    let mut main = LayerDecoder::new(&mut reader, &layers.main, tiling)?;
    let mut adjustments = (numbers.multiplier.is_some() && !reader.rest().is_empty())
        .then(|| LayerDecoder::new(&mut reader, &layers.adjustments, tiling))
        .transpose()?;
    reader.finish()?;
    let [mut words, mut multiples] = layers.buffers();
    output.fill(level, &mut words, |group, words| {
        if numbers.multiplier.is_none() {
            main.decode(level, group, &[], words)?;
        } else {
            let multiples = &mut multiples[..group.positions() * LANES * 4];
            main.decode(level, group, &[], multiples)?;
            let adjusted = main.side.flag()?;
            if adjusted {
                let layer = adjustments.as_mut().ok_or(Error::Corrupt("its adjustments are missing"))?;
                layer.decode(level, group, if numbers.absolute_errors { multiples } else { &[] }, words)?;
            }
            numbers.join(level, multiples, adjusted, words);
        }
        if numbers.signed_zeros {
            zeros::restore(level, &mut main.side, group, words)?;
        }
        Ok(())
    })?;
    main.finish().and(adjustments.as_ref().map_or(Ok(()), LayerDecoder::finish))
}
