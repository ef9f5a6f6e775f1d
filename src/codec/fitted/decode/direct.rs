//! Decodes the words of a direct group.

use super::streams::{Input, RawSource};
use crate::codec::fitted::format::Revision;
use crate::codec::fitted::format::direct::{Direct, ESCAPE_BITS};
use crate::codec::fitted::format::model::Model;
use crate::codec::fitted::format::predictor::Predictor;
use crate::codec::fitted::format::scales::Scale;
use crate::simd::sixteen::Vector;
use crate::simd::{LANES, Level, NarrowRegister, vectorized};

/// Replaces each position's scale by its word. Idle lanes get zeros.
pub(super) fn decode(
    level: Level,
    model: &Model,
    input: &mut Input,
    predictor: &mut Predictor,
    width: usize,
    words: &mut [u8],
) {
    let is_predicted = !model.window.terms.is_empty();
    macro_rules! run {
        ($float:literal, $gridded:literal) => {
            vectorized!(level, <S>(input: &mut Input<'_>, predictor: &mut Predictor<'_>, is_predicted: bool, width: usize, words: &mut [u8]) => {
                decode_as::<S::Narrow, $float>(input, is_predicted.then_some(predictor), $gridded, width, words)
            })
        };
    }
    match (model.word.is_float(), model.gridded) {
        (true, _) => run!(true, false),
        (_, true) => run!(false, true),
        _ => run!(false, false),
    }
}

#[inline(always)]
fn decode_as<N: NarrowRegister<Narrow = N>, const FLOAT: bool>(
    input: &mut Input,
    predictor: Option<&mut Predictor>,
    gridded: bool,
    width: usize,
    words: &mut [u8],
) {
    let (mut source, words) = (input.raw::<N>(Revision::Second), words.as_chunks_mut::<{ 4 * LANES }>().0);
    if let Some(predictor) = predictor {
        let mut scan = predictor.scan::<N>(false, false);
        for (row, words) in words.chunks_exact_mut(width).enumerate() {
            scan.start_row(row);
            for (column, place) in words.iter_mut().enumerate() {
                let (guess, bins) =
                    (scan.guess::<N, FLOAT>(column), Direct::new(Scale(Vector::load(place, 0)), gridded));
                let word = next::<N, FLOAT>(&mut source, bins, Some(guess));
                word.store(place, 0);
                scan.push::<N, FLOAT>(column, word, Vector::splat(0));
            }
        }
    } else {
        for place in words {
            next::<N, FLOAT>(&mut source, Direct::new(Scale(Vector::load(place, 0)), gridded), None)
                .store(place, 0);
        }
    }
    source.finish();
}

#[inline(always)]
fn next<N: NarrowRegister, const FLOAT: bool>(
    source: &mut RawSource<N>,
    bins: Direct<N, FLOAT>,
    guess: Option<Vector<N>>,
) -> Vector<N> {
    let [offset, bits, escapes] = bins.offset(source.peek());
    if escapes.any() {
        source.skip(escapes.select(Vector::splat(ESCAPE_BITS), bits));
        let raw = source.peek();
        let [word, bits] = bins.word(offset, guess, raw);
        source.skip(escapes.select(Vector::splat(32), bits));
        return escapes.select(raw, word);
    }
    source.skip(bits);
    let [word, bits] = bins.word(offset, guess, source.peek());
    if FLOAT {
        source.skip(bits);
    }
    word
}
