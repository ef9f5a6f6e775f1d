//! Encodes one layer of a segment, group by group.

use super::assembly::Piece;
use super::direct::{Choice, Positions};
use super::fit::{self, Values};
use super::levels::{self, SUMMARY_BYTES, Summary};
use super::residuals::{self, ANY_GRID, OCTAVE, SIZE_ORIGIN, Words};
use super::steps::Steps;
use super::tuning::{Effort, direct::LEAST_VALUES, layer::*};
use super::{fills, frequencies};
use crate::codec::fitted::format::bins::{Bins, LARGEST_CHANGE, change_symbol};
use crate::codec::fitted::format::direct::{self, LOWERING_BITS};
use crate::codec::fitted::format::fills::Fills;
use crate::codec::fitted::format::layers::Layer;
use crate::codec::fitted::format::model::{Model, with_model};
use crate::codec::fitted::format::predictor::Predictor;
use crate::codec::fitted::format::runs::{LEVEL_LIMIT, RunState, Runs, leading_lanes};
use crate::codec::fitted::format::scales::{self, Limits, Scale};
use crate::codec::fitted::format::symbols::{ESCAPE, GRID_CONTEXT, LEVEL_CONTEXT};
use crate::codec::fitted::format::tiling::{Group, Tiling};
use crate::codec::fitted::format::window::Form;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, Register, vectorized};
use crate::stage::bits::BitWriter;
use crate::stage::buffer::Buffer;

pub(crate) struct LayerEncoder<'a> {
    level: Level,
    model: &'a Model,
    effort: Effort,
    /// The first level and grid, once there has been a value to judge them by.
    start: Option<[i32; 2]>,
    /// What each group says of itself.
    pub side: BitWriter,
    steps: Steps,
    scale_contexts: usize,
    /// The mean size at which bins are one level wider than bin 0.
    level_origin: i64,
    /// The half octaves by which the bins of a direct group are narrower, if this layer may have any.
    lowering: Option<u64>,
    choice: Choice,
    state: RunState,
    groups: usize,
    /// Positions since the run size was last chosen.
    unexamined: usize,
    predictor: Predictor<'a>,
    guesses: Buffer,
    measures: Buffer,
    summaries: Buffer,
    run_scales: Buffer,
    row: Buffer,
}

impl<'a> LayerEncoder<'a> {
    pub fn new(
        level: Level,
        Layer { model, taps: shared }: &'a Layer,
        tiling: &Tiling,
        groups: usize,
        parts: usize,
        effort: Effort,
    ) -> Self {
        let (width, positions) = (tiling.width, tiling.width * tiling.height);
        let runs = Runs::most(tiling.height, width);
        let (scale_contexts, narrowness) =
            contexts_and_narrowness(groups * positions * LANES, model.word.is_float());
        Self {
            level,
            model,
            effort,
            start: None,
            side: BitWriter::default(),
            steps: Steps::new(
                groups * (positions + runs * (1 + usize::from(model.gridded))),
                groups * positions * (1 + usize::from(direct::suits(model))),
                model.word.size(),
            ),
            scale_contexts,
            level_origin: SIZE_ORIGIN + (OCTAVE as f64 * (narrowness - SHORTFALL[parts - 1])) as i64,
            lowering: Some((2.0 * (DIRECT_NARROWNESS - narrowness)) as u64)
                .filter(|_| effort == Effort::Quick && groups * positions * LANES >= LEAST_VALUES),
            choice: Choice::new(),
            state: RunState::new(0, model.bin_range()[0] as i32, width),
            groups: 0,
            unexamined: usize::MAX,
            predictor: Predictor::new(model, shared, width),
            guesses: Buffer::new(positions * LANES * model.word.size()),
            measures: Buffer::new(positions * LANES * 4),
            summaries: Buffer::new(runs * SUMMARY_BYTES),
            run_scales: Buffer::new(runs * 2 * LANES * 4),
            row: Buffer::new(width * LANES * 4),
        }
    }

    /// `multiples` are as in [`scales::lay_out`].
    pub fn encode(&mut self, group: &Group, multiples: &[u8], words: &[u8]) {
        let (level, model) = (self.level, self.model);
        let fills = fills::find(level, model, group, words);
        let group = &*fills.coded(group);
        let words =
            Words { group, multiples, bytes: words, fill: model.fill.filter(|_| fills == Fills::Scattered) };
        if model.fill.is_some() {
            fills.write(&mut self.side);
        }
        if model.per_tile {
            self.fit_tiles(words);
        }
        residuals::measure(level, model, &mut self.predictor, words, &mut self.guesses, &mut self.measures);

        let (mut run_size, mut changes) = (self.state.run_size, Vec::new());
        if self.effort == Effort::Thorough
            || group.positions() >= EXAMINED_POSITIONS && self.groups < FIRST_EXAMINED
            || self.unexamined >= EXAMINED_EVERY * group.positions().max(EXAMINED_POSITIONS)
        {
            changes = levels::fit_profile(
                level,
                group,
                &self.measures,
                &mut self.state.profile,
                self.effort,
                &mut self.row,
            );
            run_size = levels::best_run_size(
                level,
                group,
                &self.measures,
                &self.state.profile,
                1 + usize::from(model.gridded),
                self.effort,
                &mut self.summaries,
            );
            self.unexamined = 0;
        }
        (self.groups, self.unexamined) = (self.groups + 1, self.unexamined + group.positions());
        self.state.write_changes(&mut self.side, run_size, &changes);
        levels::summarise(level, group, &self.measures, &self.state.profile, run_size, &mut self.summaries);
        if self.start.is_none() {
            self.find_start(Runs::new(run_size, group.width).corners(group).count());
        }
        vectorized!(level, <S>(layer: &mut LayerEncoder<'_> = &mut *self, group: &Group) => layer.encode_runs::<S::Narrow>(group));
        let mut is_direct = false;
        if words.fill.is_none() && direct::suits(model) {
            if let Some(lowering) = self.lowering.filter(|_| self.choice.is_worth_trying(group.positions())) {
                self.lay_out(words, Limits::direct(model, lowering));
                let positions =
                    Positions { words: words.bytes, guesses: &self.guesses, scales: &self.measures };
                is_direct = self.choice.encode(level, model, positions, &mut self.steps);
            }
            self.side.optional(self.lowering.filter(|_| is_direct), LOWERING_BITS);
        }
        if !is_direct {
            self.lay_out(words, Limits::with_symbols(model, self.scale_contexts));
            with_model!(level, model, encode_words(layer: &mut LayerEncoder<'_> = &mut *self, words: Words<'_>));
        }

        self.steps.count();
    }

    /// The measures have served, and the scales take their place.
    fn lay_out(&mut self, words: Words, limits: Limits) {
        scales::lay_out(
            self.level,
            words.group,
            &self.state,
            &self.run_scales,
            limits,
            words.multiples,
            &mut self.measures,
        );
    }

    /// Gives each class its own coefficients for each tile, where that pays.
    fn fit_tiles(&mut self, words: Words) {
        let (model, group) = (self.model, words.group);
        let values = Values::new(self.level, model, &[words]);

        for class in 0..model.window.classes() {
            let own = fit::per_tile(
                &values,
                model,
                class,
                group.tiles().len(),
                [group.height, group.width],
                self.effort,
            );
            let own = own.filter(|fit| fit.saved_bits > 0.0).map(|fit| fit.weights);
            self.side.flag(own.is_some());
            own.iter().for_each(|weights| weights.write(&mut self.side, Form::Dense(group.parts)));
            self.predictor.replace(class, own.as_ref(), group.parts);
        }
    }

    /// Starts all lanes from the middle level and the finest grid of the first run that has values.
    ///
    /// A level moves by a limited step, so one that starts far off costs many escapes. Groups before that run
    /// have only idle lanes, so their steps do not depend on it.
    fn find_start(&mut self, runs: usize) {
        let summaries = &bytemuck::cast_slice::<_, [[u32; LANES]; 3]>(&self.summaries)[..runs];
        let Some([sums, counts, grids]) = summaries.iter().find(|[_, counts, _]| *counts != [0; LANES])
        else {
            return;
        };
        let lanes = sums.iter().zip(counts).filter(|&(_, &count)| count != 0);
        let mut sizes: Vec<_> = lanes
            .map(|(&sum, &count)| (f32::from_bits(sum) / f32::from_bits(count)).round_ties_even() as i32)
            .collect();
        sizes.sort_unstable();
        let level =
            ((sizes[sizes.len() / 2] - self.level_origin as i32) >> 7).clamp(-LEVEL_LIMIT, LEVEL_LIMIT);
        let [finest, coarsest] = self.model.bin_range().map(|bin| bin as i32);
        let grid = grids.iter().map(|&grid| grid as i32).min().filter(|&grid| grid != ANY_GRID as i32);
        let grid = if self.model.gridded {
            grid.unwrap_or(level / 2 - FIRST_GRID_DEPTH).clamp(finest, coarsest)
        } else {
            finest
        };
        (self.start, self.state.levels, self.state.grids) =
            (Some([level, grid]), [level; LANES], [grid; LANES]);
    }

    #[inline(always)]
    fn encode_runs<N: Register>(&mut self, group: &Group) {
        let coarsest = Vector::splat(self.model.bin_range()[1]);
        let (runs, mut sink) = (Runs::new(self.state.run_size, group.width), self.steps.sink());

        let slack = Vector::splat(
            OCTAVE / 4 + (LEVEL_SLACK / ((runs.rows * runs.columns.min(group.width)) as f64).sqrt()) as i64,
        );
        let (mut level, mut grid) =
            (Vector::from_array(&self.state.levels), Vector::from_array(&self.state.grids));
        for (run, corner) in runs.corners(group).enumerate() {
            let (summary, leaders) = (Summary::<N>::load(&self.summaries, run), leading_lanes(group, corner));
            let size = summary.mean().to_integer() - self.level_origin;
            let distance = size - (level << 7) - OCTAVE / 4;
            let stays =
                distance.max(Vector::splat(0) - distance).less(slack) | summary.count.equal(Vector::splat(0));
            let limit = i64::from(LEVEL_LIMIT);
            let new = stays.select(
                level,
                (((size + (limit << 7)).max(Vector::splat(0)) >> 7) - limit).min(Vector::splat(limit)),
            );
            let new = new.max(level - LARGEST_CHANGE).min(level + LARGEST_CHANGE);
            sink.push_symbol(leaders & LEVEL_CONTEXT, change_symbol(new - level, leaders));
            level = new;
            if self.model.gridded {
                let new =
                    summary.grid.equal(Vector::splat(ANY_GRID)).select(grid, summary.grid.min(coarsest));
                // A grid that is too fine only costs bits. One that must fall further than a change can starts afresh.
                let (new, falls) = (new.min(grid + LARGEST_CHANGE), new.less(grid - LARGEST_CHANGE));
                let change = falls.select(Vector::splat(!(ESCAPE >> 1)), new - grid);
                sink.push_symbol(leaders & GRID_CONTEXT, change_symbol(change, leaders));
                grid = falls.select(Vector::splat(self.model.bin_range()[0]), new);
            }
            level.store(&mut self.run_scales, 2 * run);
            grid.store(&mut self.run_scales, 2 * run + 1);
        }
        (self.state.levels, self.state.grids) = (level.to_array(), grid.to_array());
        sink.finish();
    }

    pub fn finish(self) -> Vec<Piece> {
        let tables = frequencies::tables(&self.steps.counts(), self.scale_contexts, self.effort);
        let (lanes, streams) =
            self.steps.encode(self.level, &tables, self.steps.len() >= STEPS_FOR_TURNS[self.effort]);
        let mut header = BitWriter::default();
        RunState::write_start(&mut header, self.model, self.start.unwrap_or([0; 2]));
        tables.write(&mut header);
        lanes.write(&mut header, self.model.word.size());
        let parts = [Piece::Fields(self.side.finish())].into_iter().chain(streams);
        let parts = parts.flat_map(|part| [Piece::length_of(part.bytes().len()), part]);
        [Piece::Fields(header.finish())].into_iter().chain(parts).collect()
    }
}

#[inline(always)]
#[allow(clippy::extra_unused_type_parameters)]
fn encode_words<W: Register, G, const FLOAT: bool>(layer: &mut LayerEncoder, words: Words) {
    let (mut sink, gridded, zero) = (layer.steps.sink(), layer.model.gridded, Vector::splat(0));
    let (width, fills_above) = (words.group.width, &mut *layer.row);
    let guesses = layer.guesses.chunks_exact(Vector::<W>::BYTES);
    let positions =
        words.bytes.chunks_exact(Vector::<W>::BYTES).zip(guesses).zip(layer.measures.chunks_exact(4 * LANES));
    let (mut column, mut left) = (0, zero);
    if words.fill.is_some() {
        fills_above.fill(0);
    }
    for ((word, guess), scale) in positions {
        let (word, scale) = (Vector::<W>::load(word, 0), Scale(Vector::load(scale, 0)));
        let (mut context, mut is_missing) = (scale.context(), scale.context().equal(zero));
        if let Some(fill) = words.fill {
            is_missing = is_missing | word.equal(Vector::splat(fill as i64)).narrowed();
            context = scale.context_among_fills(left, Vector::load(fills_above, column));
            is_missing.store(fills_above, column);
            (column, left) = if column + 1 == width { (0, zero) } else { (column + 1, is_missing) };
        }
        let code =
            Bins::<W, FLOAT>::new(scale, gridded).encode(word, Vector::load(guess, 0)).with_fills(is_missing);
        sink.push_symbol(context, code.symbol);
        sink.push_raw(code.raw, code.raw_bits);
    }
    sink.finish();
}
