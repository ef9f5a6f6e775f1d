//! How one layer of words is predicted and binned.

use super::Revision;

use super::numbers::Word;

use super::window::{Form, Weights, Window};
use crate::Result;
use crate::stage::bits::{BitReader, BitWriter};

#[derive(Clone, Debug)]
pub(crate) struct Model {
    pub revision: Revision,
    pub word: Word,
    pub fill: Option<u64>,
    /// Whether float32 words are predicted in float64, as sky models need. 64-bit words always are.
    pub precise: bool,
    /// Whether each run has a grid: a power of two that divides all of its values.
    pub gridded: bool,
    pub window: Window,
    /// Real coefficients for each class, which all tiles share.
    pub shared: Vec<Weights>,
    /// Whether a group may replace those with coefficients for each of its tiles.
    pub per_tile: bool,
}

impl Model {
    /// Guesses zero for every word.
    pub fn unpredicted(word: Word, fill: Option<u64>) -> Self {
        let (window, shared) = (Window::default(), vec![Weights::default()]);
        Self {
            revision: Revision::Second,
            word,
            fill,
            precise: false,
            gridded: false,
            window,
            shared,
            per_tile: false,
        }
    }

    /// The finest and the coarsest bin of its words.
    ///
    /// An integer's bin `k` is `2^k` wide. A float's is as wide as the spacing of floats whose biased exponent is `k`.
    pub fn bin_range(&self) -> [i64; 2] {
        match self.word {
            Word::I32 => [0, 31],
            Word::I64 => [0, 63],
            Word::F32 => [1, 254 + 23],
            Word::F64 => [1, 2046 + 52],
        }
    }

    /// Bytes in each float of the predictor.
    pub fn guess_size(&self) -> usize {
        if self.precise && self.word == Word::F32 { 8 } else { self.word.size() }
    }

    pub fn write(&self, out: &mut BitWriter) {
        [self.precise, self.gridded, self.per_tile].into_iter().for_each(|flag| out.flag(flag));
        self.window.write(out);
        self.shared.iter().for_each(|weights| weights.write(out, Form::Sparse));
    }

    pub fn read(
        input: &mut BitReader,
        (word, fill): (Word, Option<u64>),
        revision: Revision,
        width: usize,
    ) -> Result<Self> {
        let (precise, gridded, per_tile) = (input.flag()?, input.flag()?, input.flag()?);
        let window = Window::read(input, revision, width)?;
        let form = if revision == Revision::First { Form::Dense(1) } else { Form::Sparse };
        let mut shared = vec![Weights::default(); window.classes()];
        for (class, weights) in shared.iter_mut().enumerate() {
            weights.read(input, window.terms_of(class).count(), 1, form)?;
        }
        Ok(Self { revision, word, fill, precise, gridded, shared, window, per_tile })
    }
}

/// Calls a function that is generic over the registers of the model's words and guesses, and whether the words are floats.
/// Its arguments are listed as in `vectorized!`.
macro_rules! with_model {
    ($level:expr, $model:expr, $function:ident $arguments:tt) => {{
        use $crate::codec::fitted::format::numbers::Word;
        match $model.word {
            Word::I32 => with_model!(@ $level, $function<Narrow, Narrow, false> $arguments),
            Word::I64 => with_model!(@ $level, $function<Wide, Wide, false> $arguments),
            Word::F32 if $model.precise => with_model!(@ $level, $function<Narrow, Wide, true> $arguments),
            Word::F32 => with_model!(@ $level, $function<Narrow, Narrow, true> $arguments),
            Word::F64 => with_model!(@ $level, $function<Wide, Wide, true> $arguments),
        }
    }};
    (@ $level:expr, $function:ident<$word:ident, $guess:ident, $float:literal> ($($name:ident: $kind:ty $(= $value:expr)?),*)) => {
        $crate::simd::vectorized!($level, <S>($($name: $kind $(= $value)?),*) => $function::<S::$word, S::$guess, $float>($($name),*))
    };
}
pub(crate) use with_model;
