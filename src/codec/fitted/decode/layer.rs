//! Decodes one layer of a segment, group by group: its runs, then its symbols, and then its words.
//!
//! Each of those is a loop of its own, since all together they would not fit in the registers of most CPUs.

use super::streams::Input;
use crate::Result;
use crate::bytes::Reader;
use crate::codec::fitted::format::Revision;
use crate::codec::fitted::format::bins::Bins;
use crate::codec::fitted::format::direct::{self, LOWERING_BITS};
use crate::codec::fitted::format::fills::Fills;
use crate::codec::fitted::format::layers::Layer;
use crate::codec::fitted::format::model::{Model, with_model};
use crate::codec::fitted::format::predictor::Predictor;
use crate::codec::fitted::format::runs::{LEVEL_LIMIT, RunState, Runs, leading_lanes};
use crate::codec::fitted::format::scales::{self, Limits, Scale};
use crate::codec::fitted::format::states::LaneStates;
use crate::codec::fitted::format::symbols::{Fields, GRID_CONTEXT, LEVEL_CONTEXT};
use crate::codec::fitted::format::tables::Tables;
use crate::codec::fitted::format::tiling::{Group, Tiling};
use crate::codec::fitted::format::window::{Form, Weights};
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, NarrowRegister, Register, vectorized};
use crate::stage::bits::BitReader;
use crate::stage::buffer::Buffer;

pub(super) struct LayerDecoder<'a> {
    model: &'a Model,
    /// What each group says of itself.
    pub side: BitReader<'a>,
    input: Input<'a>,
    limits: Limits,
    state: RunState,
    predictor: Predictor<'a>,
    weights: Weights,
    runs: Buffer,
}

impl<'a> LayerDecoder<'a> {
    pub fn new(segment: &mut Reader<'a>, Layer { model, taps }: &'a Layer, tiling: &Tiling) -> Result<Self> {
        let width = tiling.width;
        let mut header = BitReader::new(segment.rest());
        let state = RunState::read_start(&mut header, model, width)?;
        let tables = Tables::read(&mut header)?;
        let lanes = LaneStates::read(&mut header, model.word.size(), model.revision)?;
        *segment = Reader::new(header.rest());
        let mut part = || segment.varint().and_then(|length| segment.take(length));
        let (side, streams) = (BitReader::new(part()?), [part()?, part()?]);
        Ok(Self {
            model,
            side,
            input: Input::new(&tables, lanes, streams),
            limits: Limits::with_symbols(model, tables.scale_contexts()),
            state,
            predictor: Predictor::new(model, taps, width),
            weights: Weights::default(),
            runs: Buffer::new(Runs::most(tiling.height, width) * 2 * LANES * 4),
        })
    }

    /// Writes a vector of words for each position of `group`. `multiples` are as in [`scales::lay_out`].
    pub fn decode(&mut self, level: Level, group: &Group, multiples: &[u8], words: &mut [u8]) -> Result<()> {
        let model = self.model;
        let fills = if model.fill.is_some() { Fills::read(&mut self.side)? } else { Fills::Lanes(0) };
        let (group, is_scattered) = (&*fills.coded(group), fills == Fills::Scattered);
        for class in (0..model.window.classes()).filter(|_| model.per_tile) {
            let has_own = self.side.flag()?;
            if has_own {
                let terms = model.window.terms_of(class).count();
                self.weights.read(&mut self.side, terms, group.tiles().len(), Form::Dense(group.parts))?;
            }
            self.predictor.replace(class, has_own.then_some(&self.weights), group.parts);
        }
        self.state.read_changes(&mut self.side)?;
        vectorized!(level, <S>(layer: &mut LayerDecoder<'_> = &mut *self, group: &Group) => layer.decode_runs::<S::Narrow>(group));

        if !is_scattered
            && direct::suits(model)
            && let Some(lowering) = self.side.optional(LOWERING_BITS)?
        {
            scales::lay_out(
                level,
                group,
                &self.state,
                &self.runs,
                Limits::direct(model, lowering),
                multiples,
                words,
            );
            super::direct::decode(level, model, &mut self.input, &mut self.predictor, group.width, words);
        } else {
            self.decode_with_symbols(level, group, is_scattered, multiples, words);
        }
        fills.restore(level, model, words);
        Ok(())
    }

    fn decode_with_symbols(
        &mut self,
        level: Level,
        group: &Group,
        is_scattered: bool,
        multiples: &[u8],
        words: &mut [u8],
    ) {
        let model = self.model;
        // Each position's code lies at or after the place of its word.
        let first_code = words.len() - group.positions() * LANES * 4;
        let codes = &mut words[first_code..];
        scales::lay_out(level, group, &self.state, &self.runs, self.limits, multiples, codes);
        let input = &mut self.input;
        let width = is_scattered.then_some(group.width);
        vectorized!(level, <S>(input: &mut Input<'_>, width: Option<usize>, codes: &mut [u8]) => {
            let mut source = input.symbols::<S::Narrow>();
            match width {
                Some(width) => source.decode_among_fills(codes.as_chunks_mut().0, width),
                None => source.decode_all(codes.as_chunks_mut().0),
            }
            source.finish();
        });
        with_model!(level, model, decode_words(
            layer: &mut LayerDecoder<'_> = &mut *self, group: &Group, is_scattered: bool, words: &mut [u8] = &mut *words
        ));
    }

    #[inline(always)]
    fn decode_runs<N: NarrowRegister>(&mut self, group: &Group) {
        let (model, mut source) = (self.model, self.input.symbols::<N>());
        let (mut level, mut grid) =
            (Vector::from_array(&self.state.levels), Vector::from_array(&self.state.grids));
        let ([finest, coarsest], limit) = (model.bin_range(), i64::from(LEVEL_LIMIT));
        let corners = Runs::new(self.state.run_size, group.width).corners(group);
        for (corner, run) in corners.zip(self.runs.as_chunks_mut::<{ 8 * LANES }>().0) {
            let leaders = leading_lanes(group, corner);
            level = level + change(source.next(leaders & LEVEL_CONTEXT), group.parts).0;
            level = level.max(Vector::splat(-limit)).min(Vector::splat(limit));
            if model.gridded {
                let (change, falls) = change(source.next(leaders & GRID_CONTEXT), group.parts);
                grid = (grid + change).unless(falls).min(Vector::splat(coarsest));
            }
            grid = grid.max(Vector::splat(finest));
            level.store(run, 0);
            grid.store(run, 1);
        }
        (self.state.levels, self.state.grids) = (level.to_array(), grid.to_array());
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

/// Idle lanes get zeros unless fills are scattered.
#[inline(always)]
fn decode_words<W: Register, G: Register<Narrow = W::Narrow>, const FLOAT: bool>(
    layer: &mut LayerDecoder,
    group: &Group,
    is_scattered: bool,
    words: &mut [u8],
) {
    let Model { revision, gridded, per_tile, .. } = *layer.model;
    // The commonest kinds of group get loops of their own, which hold fewer vectors.
    match (G::BITS, gridded, is_scattered, per_tile) {
        (32, false, false, false) => {
            decode_words_as::<W, G, FLOAT>(layer, group, revision, [false; 3], words)
        }

        (32, true, false, false) => {
            decode_words_as::<W, G, FLOAT>(layer, group, revision, [true, false, false], words)
        }
        _ => decode_words_as::<W, G, FLOAT>(layer, group, revision, [gridded, is_scattered, per_tile], words),
    }
}

#[inline(always)]
fn decode_words_as<W: Register, G: Register<Narrow = W::Narrow>, const FLOAT: bool>(
    layer: &mut LayerDecoder,
    group: &Group,
    revision: Revision,
    [gridded, is_scattered, per_tile]: [bool; 3],
    words: &mut [u8],
) {
    let (mut source, mut scan) =
        (layer.input.raw::<W>(revision), layer.predictor.scan::<G>(is_scattered, per_tile));
    let fill = layer.model.fill.filter(|_| is_scattered).unwrap_or(0) as i64;
    let width = group.width;
    let first_code = words.len() / (4 * LANES) - group.positions();
    if layer.model.window.terms.is_empty() {
        for position in 0..group.positions() {
            let code = Vector::<W::Narrow>::load(words, first_code + position);
            let (word, used) =
                Bins::<W, FLOAT>::new(Scale(code), gridded).decode(Fields(code), source.peek(), None, fill);
            source.skip(used);
            word.store(words, position);
        }
    } else {
        for row in 0..group.height {
            scan.start_row(row);
            for column in 0..width {
                let (position, guess) = (row * width + column, Some(scan.guess::<W, FLOAT>(column)));
                let code = Vector::<W::Narrow>::load(words, first_code + position);
                let (word, used) = Bins::<W, FLOAT>::new(Scale(code), gridded).decode(
                    Fields(code),
                    source.peek(),
                    guess,
                    fill,
                );
                source.skip(used);
                word.store(words, position);
                scan.push::<W, FLOAT>(column, word, Fields(code).is_fill());
            }
        }
    }
    source.finish();
}
