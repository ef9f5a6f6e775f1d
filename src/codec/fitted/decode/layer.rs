//! Decodes one layer of a segment, group by group.

use super::streams::Input;
use crate::Result;
use crate::bytes::Reader;
use crate::codec::fitted::format::bins::Bins;
use crate::codec::fitted::format::bits::BitReader;
use crate::codec::fitted::format::cursor::Cursor;
use crate::codec::fitted::format::fills::Fills;
use crate::codec::fitted::format::layers::Layer;
use crate::codec::fitted::format::model::{Model, with_model};
use crate::codec::fitted::format::predictor::{Predictor, Taps};
use crate::codec::fitted::format::runs::{LEVEL_LIMIT, Runs, Scales, leading_lanes};
use crate::codec::fitted::format::states::LaneStates;
use crate::codec::fitted::format::symbols::{Fields, GRID_CONTEXT, LEVEL_CONTEXT};
use crate::codec::fitted::format::tables::Tables;
use crate::codec::fitted::format::tiling::{Group, Tiling};
use crate::codec::fitted::format::window::Weights;
use crate::simd::Level;
use crate::simd::sixteen::{LANES, NarrowRegister, Register, Vector, with_lanes};
use crate::stage::buffer::Buffer;

pub(crate) struct LayerDecoder<'a> {
    model: &'a Model,
    /// What each group says of itself.
    pub side: BitReader<'a>,
    input: Input<'a>,
    scale_contexts: usize,
    scales: Scales,
    predictor: Predictor<'a>,
    run_scales: Buffer,
    fill_row: Buffer,
}

impl<'a> LayerDecoder<'a> {
    pub fn new(
        segment: &mut Reader<'a>,
        Layer { model, taps: shared }: &'a Layer,
        tiling: &Tiling,
    ) -> Result<Self> {
        let width = tiling.width;
        let mut header = BitReader::new(segment.rest());
        let scales = Scales::read_start(&mut header, model, width)?;
        let tables = Tables::read(&mut header)?;
        let lanes = LaneStates::read(&mut header, model.word.size())?;
        *segment = Reader::new(header.rest());
        let mut part = || segment.varint().and_then(|length| segment.take(length));
        let (side, streams) = (BitReader::new(part()?), [part()?, part()?]);
        Ok(Self {
            model,
            side,
            input: Input::new(&tables, lanes, streams),
            scale_contexts: tables.scale_contexts(),
            scales,
            predictor: Predictor::new(model, shared, width),
            run_scales: Buffer::new(Runs::most(tiling.height, width) * 2 * LANES * 4),
            fill_row: Buffer::new(width * LANES * 4),
        })
    }

    /// Writes a vector of words for each position of `group`.
    pub fn decode(&mut self, level: Level, group: &Group, words: &mut [u8]) -> Result<()> {
        let model = self.model;
        let fills = if model.fill.is_some() { Fills::read(&mut self.side)? } else { Fills::Lanes(0) };
        let (group, has_fill) = (&*fills.coded(group), fills == Fills::Scattered);
        self.predictor.own.clear();
        for class in (0..model.window.classes()).filter(|_| model.per_tile) {
            let taps = self.side.flag()?.then(|| -> Result<_> {
                let weights = Weights::read(
                    &mut self.side,
                    model.window.terms_of(class).len(),
                    group.tiles().len(),
                    group.parts,
                )?;
                Ok(Taps::new(model, class, &weights, group.parts, group.width))
            });
            self.predictor.own.push(taps.transpose()?);
        }
        self.scales.read_changes(&mut self.side)?;
        with_lanes!(level, <Narrow, Wide> => self.decode_symbols::<Narrow>(group, has_fill, words));
        with_model!(level, model, <W, G, FLOAT> => self.decode_words::<W, G, FLOAT>(group, has_fill, words));
        Ok(())
    }

    /// Leaves a code for each position at the end of `words`: the fields of its symbol, and between them its grid
    /// and its bin in 12 bits each.
    #[inline(always)]
    fn decode_symbols<N: NarrowRegister>(&mut self, group: &Group, has_fill: bool, words: &mut [u8]) {
        let (model, mut source) = (self.model, self.input.symbols::<N>());
        let (mut level, mut grid) =
            (Vector::from_array(&self.scales.levels), Vector::from_array(&self.scales.grids));
        let ([finest, coarsest], limit) = (model.bin_range(), i64::from(LEVEL_LIMIT));
        let corners = Runs::new(self.scales.run_size, group.width).corners(group);
        let mut leaders = leading_lanes(group, (0, 0));
        let mut symbols = source.peek(leaders & LEVEL_CONTEXT);
        for (run, next_corner) in corners.skip(1).map(Some).chain([None]).enumerate() {
            level =
                (level + change(symbols, group.parts).0).max(Vector::splat(-limit)).min(Vector::splat(limit));
            if model.gridded {
                symbols = source.advance(symbols, leaders & GRID_CONTEXT);
                let (change, falls) = change(symbols, group.parts);
                grid = (grid + change).unless(falls).min(Vector::splat(coarsest));
            }
            if let Some(corner) = next_corner {
                leaders = leading_lanes(group, corner);
                symbols = source.advance(symbols, leaders & LEVEL_CONTEXT);
            }
            grid = grid.max(Vector::splat(finest));
            level.store(&mut self.run_scales, 2 * run);
            grid.store(&mut self.run_scales, 2 * run + 1);
        }
        source.pass(symbols);
        (self.scales.levels, self.scales.grids) = (level.to_array(), grid.to_array());

        let fill_row = if has_fill { &mut *self.fill_row } else { &mut [] };
        let mut cursor =
            Cursor::new(model, group, &self.scales, &self.run_scales, self.scale_contexts, fill_row);
        let codes = words.as_chunks_mut::<{ 4 * LANES }>().0;
        let first = codes.len() - group.positions();
        let (mut codes, mut context) = (&mut codes[first..], cursor.context());
        symbols = source.peek(context);
        loop {
            let (scales, (alike, rest)) = (cursor.scales << 4, codes.split_at_mut(cursor.skip_alike()));
            for code in alike {
                (scales | symbols.0 & Fields::<N>::BITS).store(code, 0);
                symbols = source.advance(symbols, context);
            }
            (scales | symbols.0 & Fields::<N>::BITS).store(&mut rest[0], 0);
            codes = &mut rest[1..];
            if codes.is_empty() {
                break;
            }
            cursor.advance(symbols.is_fill());
            context = cursor.context();
            symbols = source.advance(symbols, context);
        }
        source.pass(symbols);
        source.finish();
    }

    #[inline(always)]
    fn decode_words<W: Register, G: Register<Narrow = W::Narrow>, const FLOAT: bool>(
        &mut self,
        group: &Group,
        has_fill: bool,
        words: &mut [u8],
    ) {
        let (mut source, mut scan) =
            (self.input.raw::<W>(), self.predictor.scan::<G>(&self.model.window, group, has_fill));
        let (fill, has_gaps) =
            (Vector::<W>::splat(self.model.fill.unwrap_or(0) as i64), has_fill || !group.is_full);
        let gridded = self.model.gridded;
        let first_code = words.len() / (4 * LANES) - group.positions();
        for position in 0..group.positions() {
            let code = Vector::<W::Narrow>::load(words, first_code + position);
            let (bins, symbol) =
                (Bins::<W, FLOAT>::new(code >> 4 & 0xfff, code >> 16 & 0xfff, gridded), Fields(code));
            let (mut word, mut used) = bins.decode(symbol, source.next, scan.guess::<W, FLOAT>());
            let mut is_fill = Vector::splat(0);
            if has_gaps {
                is_fill = symbol.is_fill();
                (word, used) =
                    (Vector::widened(is_fill).select(fill, word), used.unless(Vector::widened(is_fill)));
            }
            source.skip(used);
            word.store(words, position);
            scan.push::<W, FLOAT>(word, is_fill);
        }
        source.finish();
    }

    pub fn finish(&self) -> Result<()> {
        self.input.finish()
    }
}

/// The change that a run makes to each lane's level or grid, and the lanes whose symbol was an escape.
#[inline(always)]
fn change<N: Register>(symbol: Fields<N>, parts: usize) -> (Vector<N>, Vector<N>) {
    let change = ((symbol.head() + (symbol.extra_bits() << 2)) ^ symbol.sign()).unless(symbol.is_special());
    let escapes = symbol.is_special() & symbol.sign();
    // The imaginary lanes read a fill, which changes nothing.
    if parts == 2 {
        (change + change.swap_pairs(), escapes | escapes.swap_pairs())
    } else {
        (change, escapes)
    }
}
