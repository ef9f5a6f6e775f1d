//! The encoder's decisions for a chunk, all made from samples. None of this is part of the format.

mod axes;
mod chains;
mod multiplier;
mod patches;
mod recover;
mod repeats;
mod rounded;
mod switched;
mod tile_size;
mod trial;

use self::axes::AxisScore;
use self::recover::{Grid, Recovered};
use self::trial::Trial;
use super::tuning::{Effort, search::*, segments};
use crate::Preset;
use crate::codec::Job;
use crate::codec::fitted::format::header::Header;
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::numbers::Numbers;
use crate::codec::fitted::format::planes::{Axis, Planes};

use crate::codec::fitted::format::tiling::Tiling;
use crate::simd::LANES;

/// The richest kind of predictor that the search may use.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Family {
    None,
    Mean,
    Linear,
    Window,
}

pub(crate) const PREDICTORS: [&str; 4] = ["none", "mean", "linear", "window"];

/// A chunk whose numbers are recovered.
struct Chunk<'a> {
    job: &'a Job<'a>,
    numbers: Numbers,
    grid: Option<Grid>,
    gridded: bool,
    axes: Vec<Axis>,
    /// The count of real numbers.
    values: usize,
    family: Family,
}

impl Chunk<'_> {
    /// The element at `offset` as a complex number, unless it is a fill or not finite.
    fn element(&self, offset: usize) -> Option<[f64; 2]> {
        let (numbers, data) = (&self.numbers, self.job.data);
        let real = numbers.word_at(data, offset);
        let imaginary = if numbers.elements.parts == 2 {
            Some(numbers.word_at(data, offset + numbers.elements.scalar.size()))
        } else {
            None
        };
        let value = |word: Option<u64>| {
            word.filter(|&word| Some(word) != numbers.fill)
                .map(|word| numbers.word().value(word))
                .filter(|value| value.is_finite())
        };
        let (real, imaginary) = (value(Some(real)), value(imaginary));
        real.or(imaginary).map(|_| [real.unwrap_or(0.0), imaginary.unwrap_or(0.0)])
    }
}

/// The base 2 logarithm to within 0.05, which is enough to compare sizes.
fn rough_log2(value: f64) -> f64 {
    value.to_bits() as i64 as f64 / (1u64 << 52) as f64 - 1022.957
}

/// One header, or for `max` several that are worth trying.
pub(crate) fn headers(job: &Job) -> Vec<Header> {
    let Recovered { mut numbers, grid, gridded, pairing_is_doubtful } = recover::numbers(job);
    let mut headers = headers_for(job, numbers, grid, gridded);
    if pairing_is_doubtful && job.preset == Preset::Max {
        numbers.elements.parts = 3 - numbers.elements.parts;
        headers.extend(headers_for(job, numbers, grid, gridded).into_iter().take(OTHER_PAIRING_HEADERS));
    }
    headers
}

fn headers_for(job: &Job, numbers: Numbers, grid: Option<Grid>, gridded: bool) -> Vec<Header> {
    let family = job
        .predictor
        .map_or(Family::Window, |index| [Family::None, Family::Mean, Family::Linear, Family::Window][index]);
    let values = job.data.len() / numbers.elements.scalar.size();
    let chunk = Chunk { job, numbers, grid, gridded, axes: numbers.axes(job.layout), values, family };
    let scores = axes::ranked(&chunk);
    let switched =
        if family == Family::Window { switched::orientations(&chunk, &scores) } else { Vec::new() };
    let trials = |effort| {
        let try_one =
            |(planes, column, rows_predict)| Trial::new(&chunk, planes, column, rows_predict, effort);
        let mut trials = job.machine.map(orientations(&chunk, &scores, effort), try_one);
        trials.extend(job.machine.map(switched.clone(), |(planes, column, place)| {
            Trial::switched(&chunk, planes, column, place, effort)
        }));
        trials.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        trials
    };
    let quick = trials(Effort::Quick);
    let mut first = header(&chunk, &scores, &quick[0], Effort::Quick, WINDOW_SIDE);
    if family == Family::Window && grid.is_some_and(|grid| rounded::is_signal(&chunk, grid, &scores)) {
        first = rounded::best(&chunk, &quick, first);
    }
    let mut headers = vec![first];
    if job.preset == Preset::Max {
        let trials = trials(Effort::Thorough);
        let thorough = |(trial, side)| header(&chunk, &scores, trial, Effort::Thorough, side);
        let is_small = values < SMALL_CHUNK;
        headers.extend(
            job.machine.map(
                trials
                    .iter()
                    .take(if is_small { SMALL_KEPT } else { KEPT })
                    .map(|trial| (trial, WINDOW_SIDE))
                    .collect(),
                thorough,
            ),
        );
        if headers[1].model.per_tile {
            let sides = if is_small { SMALL_OTHER_SIDES } else { OTHER_SIDES };
            // A few shared terms say little about the axes that suit a sky model's window, so the quick choice has a turn too.
            let is_other = headers[0].model.precise && quick[0].planes.choice != trials[0].planes.choice;
            let bases = [&trials[0]].into_iter().chain(is_other.then_some(&quick[0]));
            let tasks = bases.flat_map(|trial| sides.iter().map(move |&side| (trial, side)));
            headers.extend(job.machine.map(tasks.collect(), thorough));
        }
    }
    headers
}

/// The ways to see the chunk as planes that are worth a trial: the planes, the column axis, and whether rows may predict.
fn orientations(chunk: &Chunk, scores: &[AxisScore], effort: Effort) -> Vec<(Planes, AxisScore, bool)> {
    let thorough = effort == Effort::Thorough;
    let flat = |column: AxisScore| (Planes::new(&chunk.axes, column.axis, column.axis, None), column, false);
    let pair = |column: AxisScore, row: AxisScore| {
        (Planes::new(&chunk.axes, column.axis, row.axis, None), column, thorough || row.predicts())
    };
    let usable: Vec<_> = scores.iter().copied().filter(|score| !score.repeats).collect();
    let best = *usable.first().unwrap_or(&scores[0]);
    let mut found = match usable[..] {
        [] | [_] => vec![flat(best)],
        _ if thorough => {
            let top = &usable[..usable.len().min(if chunk.values < SMALL_CHUNK { SMALL_KEPT } else { KEPT })];
            let pairs = top.iter().flat_map(|&column| {
                top.iter().filter(move |row| row.axis != column.axis).map(move |&row| pair(column, row))
            });
            pairs.chain([flat(best)]).collect()
        }
        [_, second, ref rest @ ..] => {
            let mut found = vec![if second.predicts() {
                pair(best, second)
            } else {
                (unpredicted_rows(chunk, scores, best.axis), best, false)
            }];
            // Small chunks cannot pay for a second trial.
            if second.predicts() && chunk.values >= SMALL_CHUNK {
                found.push(pair(second, best));
                found.extend(
                    rest.first()
                        .filter(|third| third.predicts() && third.score < second.score + CLOSE_SCORE)
                        .map(|&third| pair(best, third)),
                );
            }
            found
        }
    };
    // UVH5 merges baseline and time in its first axis; a transposed copy has it elsewhere.
    let longest = scores
        .iter()
        .filter(|score| score.axis != best.axis)
        .max_by_key(|score| chunk.axes[score.axis].length);
    let mut merged: Vec<_> = scores.iter().filter(|score| score.axis == 0).chain(longest).collect();
    merged.dedup_by_key(|score| score.axis);
    for row in merged.into_iter().filter(|_| chunk.family == Family::Window) {
        let column = usable.iter().chain(scores).find(|column| column.axis != row.axis);
        if let Some((&column, chains)) =
            column.and_then(|column| Some((column, chains::find(chunk, row.axis)?)))
        {
            found.push((Planes::new(&chunk.axes, column.axis, row.axis, Some(chains)), column, true));
        }
    }
    found
}

/// Planes for a column axis whose rows do not predict, and so only make tiles taller.
fn unpredicted_rows(chunk: &Chunk, scores: &[AxisScore], column: usize) -> Planes {
    let mut rows = scores.iter().filter(|row| !row.repeats && row.axis != column).map(|row| row.axis);
    let next_best = rows.clone().next();
    let row = match chunk.axes[column].length {
        // Runs span several short rows, so those should be of one scale.
        ..SHORT_ROW => next_best,
        // Lanes that are neighbours in memory move fastest.
        SHORT_ROW..LONG_ROW => rows
            .find(|&row| chunk.axes[row].stride >= LANES / 2 * chunk.numbers.elements.size())
            .or(next_best),
        _ => None,
    };
    Planes::new(&chunk.axes, column, row.unwrap_or(column), None)
}

/// `side` is that of the window for a sky model.
fn header(chunk: &Chunk, scores: &[AxisScore], trial: &Trial, effort: Effort, side: usize) -> Header {
    let model = trial.refined(chunk, effort, side);
    let keeps_rows = model.window.border[0] > 0 || effort == Effort::Thorough;
    let planes =
        if keeps_rows { trial.planes.clone() } else { unpredicted_rows(chunk, scores, trial.column.axis) };
    header_with(chunk, planes, model, effort)
}

fn header_with(chunk: &Chunk, planes: Planes, model: Model, effort: Effort) -> Header {
    let numbers = chunk.numbers;
    let (repeats, coded) = repeats::find(numbers.elements, &planes, chunk.job.data);
    let count = coded.as_ref().map_or(planes.count(), Vec::len);
    let size = tile_size::choose(&planes, count, numbers.elements.parts, &model, effort);
    let mut tiling = Tiling::new(planes, coded, numbers.elements.parts, size, 1);
    let groups = tiling.segments().max(1);
    let segments = (groups * size[0] * size[1] * LANES + segments::SPARE_VALUES) / segments::VALUES;
    tiling.groups_per_segment = groups.div_ceil(segments.max(1));
    Header { checksum: None, numbers, repeats, tiling, model }
}
