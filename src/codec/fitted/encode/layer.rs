//! Encodes one layer of a segment, group by group.

use super::assembly::Piece;
use super::fit::{self, Values};
use super::levels::{self, SUMMARY_BYTES, Summary};
use super::residuals::{self, ANY_GRID, OCTAVE, SIZE_ORIGIN, Words};
use super::steps::Steps;
use super::tuning::{Effort, layer::*};
use super::{fills, frequencies};
use crate::codec::fitted::format::bins::{Bins, Code, LARGEST_CHANGE};
use crate::codec::fitted::format::bits::BitWriter;
use crate::codec::fitted::format::cursor::Cursor;
use crate::codec::fitted::format::fills::Fills;
use crate::codec::fitted::format::layers::Layer;
use crate::codec::fitted::format::model::{Model, with_model};
use crate::codec::fitted::format::predictor::{Predictor, Taps};
use crate::codec::fitted::format::runs::{LEVEL_LIMIT, Runs, Scales, leading_lanes};
use crate::codec::fitted::format::symbols::{ESCAPE, GRID_CONTEXT, LEVEL_CONTEXT};
use crate::codec::fitted::format::tiling::{Group, Tiling};
use crate::simd::Level;
use crate::simd::sixteen::{LANES, Register, Vector, scalar};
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
    scales: Scales,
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
                model.word.size(),
            ),
            scale_contexts,
            level_origin: SIZE_ORIGIN + (OCTAVE as f64 * (narrowness - SHORTFALL[parts - 1])) as i64,
            scales: Scales::new(0, model.bin_range()[0] as i32, width),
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

    pub fn encode(&mut self, group: &Group, words: &[u8]) {
        let (level, model) = (self.level, self.model);
        let fills = fills::find(level, model, group, words);
        let group = &*fills.coded(group);
        let words = Words { group, bytes: words, fill: model.fill.filter(|_| fills == Fills::Scattered) };
        if model.fill.is_some() {
            fills.write(&mut self.side);
        }
        if model.per_tile {
            self.fit_tiles(words);
        }
        residuals::measure(level, model, &mut self.predictor, words, &mut self.guesses, &mut self.measures);

        let (mut run_size, mut changes) = (self.scales.run_size, Vec::new());
        if self.effort == Effort::Thorough
            || group.positions() >= EXAMINED_POSITIONS && self.groups < FIRST_EXAMINED
            || self.unexamined >= EXAMINED_EVERY * group.positions().max(EXAMINED_POSITIONS)
        {
            changes = levels::fit_profile(
                level,
                group,
                &self.measures,
                &mut self.scales.profile,
                self.effort,
                &mut self.row,
            );
            run_size = levels::best_run_size(
                level,
                group,
                &self.measures,
                &self.scales.profile,
                1 + usize::from(model.gridded),
                self.effort,
                &mut self.summaries,
            );
            self.unexamined = 0;
        }
        (self.groups, self.unexamined) = (self.groups + 1, self.unexamined + group.positions());
        self.scales.write_changes(&mut self.side, run_size, &changes);
        levels::summarise(level, group, &self.measures, &self.scales.profile, run_size, &mut self.summaries);
        if self.start.is_none() {
            self.find_start(Runs::new(run_size, group.width).corners(group).count());
        }
        with_model!(level, model, <W, G, FLOAT> => self.encode_as::<W, FLOAT>(words));
        self.steps.count();
    }

    /// Gives each class its own coefficients for each tile, where that pays.
    fn fit_tiles(&mut self, words: Words) {
        let (model, group) = (self.model, words.group);
        let values = Values::new(self.level, model, &[words]);
        self.predictor.own.clear();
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
            own.iter().for_each(|weights| weights.write(&mut self.side, group.parts));
            self.predictor
                .own
                .push(own.map(|weights| Taps::new(model, class, &weights, group.parts, group.width)));
        }
    }

    /// Starts all lanes from the middle level and the finest grid of the first run that has values.
    ///
    /// A level moves by a limited step, so one that starts far off costs many escapes. Groups before that run
    /// have only idle lanes, so their steps do not depend on it.
    fn find_start(&mut self, runs: usize) {
        let mut summaries = (0..runs).map(|run| Summary::<scalar::Narrow>::load(&self.summaries, run));
        let Some(first) = summaries.find(|summary| summary.count.to_array::<u32>() != [0; LANES]) else {
            return;
        };
        let lanes =
            first.mean().to_integer().to_array::<i32>().into_iter().zip(first.count.to_array::<u32>());
        let mut sizes: Vec<_> = lanes.filter(|&(_, count)| count != 0).map(|(size, _)| size).collect();
        sizes.sort_unstable();
        let level =
            ((sizes[sizes.len() / 2] - self.level_origin as i32) >> 7).clamp(-LEVEL_LIMIT, LEVEL_LIMIT);
        let [finest, coarsest] = self.model.bin_range().map(|bin| bin as i32);
        let grid = first.grid.to_array::<i32>().into_iter().min().filter(|&grid| grid != ANY_GRID as i32);
        let grid = if self.model.gridded {
            grid.unwrap_or(level / 2 - FIRST_GRID_DEPTH).clamp(finest, coarsest)
        } else {
            finest
        };
        (self.start, self.scales.levels, self.scales.grids) =
            (Some([level, grid]), [level; LANES], [grid; LANES]);
    }

    #[inline(always)]
    fn encode_as<W: Register, const FLOAT: bool>(&mut self, words: Words) {
        let (group, coarsest) = (words.group, Vector::splat(self.model.bin_range()[1]));
        let (runs, mut sink) = (Runs::new(self.scales.run_size, group.width), self.steps.sink());

        let slack = Vector::splat(
            OCTAVE / 4 + (LEVEL_SLACK / ((runs.rows * runs.columns.min(group.width)) as f64).sqrt()) as i64,
        );
        let (mut level, mut grid) =
            (Vector::from_array(&self.scales.levels), Vector::from_array(&self.scales.grids));
        for (run, corner) in runs.corners(group).enumerate() {
            let (summary, leaders) =
                (Summary::<W::Narrow>::load(&self.summaries, run), leading_lanes(group, corner));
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
            sink.push(leaders & LEVEL_CONTEXT, Code::<W>::of_change(new - level).with_fills(leaders ^ -1));
            level = new;
            if self.model.gridded {
                let new =
                    summary.grid.equal(Vector::splat(ANY_GRID)).select(grid, summary.grid.min(coarsest));
                // A grid that is too fine only costs bits. One that must fall further than a change can starts afresh.
                let (new, falls) = (new.min(grid + LARGEST_CHANGE), new.less(grid - LARGEST_CHANGE));
                let code = Code::<W>::of_change(falls.select(Vector::splat(!(ESCAPE >> 1)), new - grid));
                sink.push(leaders & GRID_CONTEXT, code.with_fills(leaders ^ -1));
                grid = falls.select(Vector::splat(self.model.bin_range()[0]), new);
            }
            level.store(&mut self.run_scales, 2 * run);
            grid.store(&mut self.run_scales, 2 * run + 1);
        }
        (self.scales.levels, self.scales.grids) = (level.to_array(), grid.to_array());

        let fill_row = if words.fill.is_some() { &mut *self.row } else { &mut [] };
        let mut cursor =
            Cursor::new(self.model, group, &self.scales, &self.run_scales, self.scale_contexts, fill_row);
        for (word, guess) in
            words.bytes.chunks_exact(Vector::<W>::BYTES).zip(self.guesses.chunks_exact(Vector::<W>::BYTES))
        {
            let (word, context) = (Vector::<W>::load(word, 0), cursor.context());
            let bins = Bins::<W, FLOAT>::new(cursor.bin, cursor.grid, self.model.gridded);
            let mut is_missing = cursor.is_active ^ -1;
            if let Some(fill) = words.fill {
                is_missing = is_missing | word.equal(Vector::splat(fill as i64)).narrowed();
            }
            sink.push(context, bins.encode(word, Vector::load(guess, 0)).with_fills(is_missing));
            cursor.advance(is_missing);
        }
        sink.finish();
    }

    pub fn finish(self) -> Vec<Piece> {
        let tables = frequencies::tables(&self.steps.counts(), self.scale_contexts, self.effort);
        let (lanes, streams) =
            self.steps.encode(self.level, &tables, self.steps.len() >= STEPS_FOR_TURNS[self.effort]);
        let mut header = BitWriter::default();
        Scales::write_start(&mut header, self.model, self.start.unwrap_or([0; 2]));
        tables.write(&mut header);
        lanes.write(&mut header, self.model.word.size());
        let parts = [Piece::Fields(self.side.finish())].into_iter().chain(streams);
        let parts = parts.flat_map(|part| [Piece::length_of(part.bytes().len()), part]);
        [Piece::Fields(header.finish())].into_iter().chain(parts).collect()
    }
}
