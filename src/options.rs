//! What a writer may ask for.

use std::str::FromStr;

use crate::{Codec, Error, Result};

/// How much time to spend on a smaller chunk.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Preset {
    /// Small, and quick to read.
    #[default]
    Default,
    /// For writers that must keep up with a correlator.
    Fast,
    /// Tries everything.
    Max,
}

impl Preset {
    const ALL: [Self; 3] = [Self::Default, Self::Fast, Self::Max];

    /// Its number in filter values and the C API.
    pub fn id(self) -> u8 {
        self as u8
    }

    /// The preset with this [`id`](Self::id).
    pub fn from_id(id: u8) -> Option<Self> {
        Self::ALL.get(usize::from(id)).copied()
    }

    /// Its name in Python and on the command line.
    pub fn name(self) -> &'static str {
        ["default", "fast", "max"][self as usize]
    }
}

impl FromStr for Preset {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        position("preset", name, &Self::ALL.map(Self::name)).map(|index| Self::ALL[index])
    }
}

/// Settings for [`encode`](crate::encode). All of them are lossless.
///
/// ```
/// let options = radiopack::Options::default().with_codec("sisco".parse()?).with_predictor("cubic").with_threads(2);
/// let packed = radiopack::encode_slice(&[1.5f32; 4096], &[64, 64], &options)?;
/// assert_eq!(radiopack::describe(&packed)?.codec.name(), "sisco");
/// # Ok::<(), radiopack::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Options {
    /// How hard to try.
    pub preset: Preset,
    /// A codec to force. Where it does not suit the type, or would grow the chunk, another is used.
    pub codec: Option<Codec>,
    /// One of the forced codec's [predictors](Codec::predictors).
    pub predictor: Option<String>,
    /// Threads for one chunk; 0 means `RADIOPACK_THREADS`. The bytes written do not depend on it.
    pub threads: usize,
}

impl Options {
    /// The same with another [`preset`](Self::preset).
    #[must_use]
    pub fn with_preset(self, preset: Preset) -> Self {
        Self { preset, ..self }
    }

    /// The same with a forced [`codec`](Self::codec).
    #[must_use]
    pub fn with_codec(self, codec: Codec) -> Self {
        Self { codec: Some(codec), ..self }
    }

    /// The same with a forced [`predictor`](Self::predictor).
    #[must_use]
    pub fn with_predictor(self, predictor: impl Into<String>) -> Self {
        Self { predictor: Some(predictor.into()), ..self }
    }

    /// The same with another count of [`threads`](Self::threads).
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// The place of `predictor` in the codec's [list](Codec::predictors), or why it is invalid.
    pub fn predictor_index(&self) -> Result<Option<usize>> {
        let Some(name) = &self.predictor else { return Ok(None) };
        match self.codec {
            None => Err(Error::Argument(format!("predictor {name:?} needs a forced codec"))),
            Some(codec) if codec.predictors().is_empty() => Err(Error::Argument(format!(
                "predictor {name:?} is invalid: codec {} has none",
                codec.name()
            ))),
            Some(codec) => position("predictor", name, codec.predictors()).map(Some),
        }
    }
}

/// Finds `name`, or lists the valid names for `argument`.
pub(crate) fn position(argument: &str, name: &str, valid: &[&str]) -> Result<usize> {
    valid.iter().position(|&known| known == name).ok_or_else(|| {
        Error::Argument(format!("unknown {argument} {name:?}; choose from {}", valid.join(", ")))
    })
}
