//! Every threshold of the encoder, with its reason. A change here moves sizes and speeds, never what a chunk means.
//!
//! There is a module for each file that has thresholds. A *price* is time, counted as bits for each value.
//! Where an array has two entries by parts, the first is for single numbers and the second for pairs.

use crate::Preset;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    Quick,
    Thorough,
}

impl Effort {
    pub fn of(preset: Preset) -> Self {
        if preset == Preset::Max { Self::Thorough } else { Self::Quick }
    }
}

/// A quick value, and a thorough one.
pub(super) struct ByEffort<T>(T, T);

impl<T> std::ops::Index<Effort> for ByEffort<T> {
    type Output = T;

    fn index(&self, effort: Effort) -> &T {
        if effort == Effort::Quick { &self.0 } else { &self.1 }
    }
}

/// The size of a sample: one in so many, so that the search takes a steady share of the time, within limits.
pub(super) struct Share {
    one_in: usize,
    least: usize,
    most: usize,
}

impl Share {
    pub fn of(&self, count: usize) -> usize {
        (count / self.one_in).clamp(self.least, self.most)
    }
}

pub(super) mod segments {
    /// Enough values to pay for a segment's tables, and few enough for the cache and for threads.
    pub const VALUES: usize = 1 << 17;
    /// A rest that is this much short of a whole segment still gets one of its own.
    pub const SPARE_VALUES: usize = VALUES / 3;
    /// Segments that are packed to rank the headers of `max`. More seldom change the winner.
    pub const RANKING_SAMPLE: usize = 4;
}

pub(super) mod search {
    /// With fewer values than this, the search would take longer than the coding, so it tries less.
    pub const SMALL_CHUNK: usize = 1 << 15;
    /// The best axes that `max` combines, and the best trials that it packs.
    pub const KEPT: usize = 4;
    pub const SMALL_KEPT: usize = 2;
    /// The quick header and the best thorough one are enough to judge the other pairing.
    pub const OTHER_PAIRING_HEADERS: usize = 2;
    /// A sky model's window: 15 terms follow a few fringes, and more take longer than they save.
    pub const WINDOW_SIDE: usize = 4;
    pub const OTHER_SIDES: &[usize] = &[3, 5, 6, 7];
    pub const SMALL_OTHER_SIDES: &[usize] = &[5];
    /// Axis scores are this uncertain, in bits, so a third axis within it of the second gets a trial.
    pub const CLOSE_SCORE: f64 = 0.5;
    /// Shorter rows share their runs, and longer ones make a tile alone.
    pub const SHORT_ROW: usize = 12;
    pub const LONG_ROW: usize = 256;
}

pub(super) mod recover {
    use super::Share;

    /// Elements to look at: a property that a few hundred lack is too rare to pay.
    pub const SAMPLE: Share = Share { one_in: 64, least: 32, most: 192 };
    /// Parts that differ by this many octaves cannot share a level.
    pub const UNLIKE_OCTAVES: f64 = 8.0;
    /// The shares of unlike pairs, and of those with a tiny part, that unpair a chunk. A part that is zero costs next
    /// to nothing in a pair, but a tiny one is an escape.
    pub const UNPAIRING_UNLIKE: f64 = 0.75;
    pub const UNPAIRING_TINY: f64 = 0.3;
    /// Counts with adjustments are observed, and lose little without complex weights, so fewer are enough.
    pub const UNPAIRING_TINY_COUNTS: f64 = 0.02;
    /// With such a share of tiny parts either choice may win, so `max` tries both.
    pub const DOUBTFUL_TINY: std::ops::Range<f64> = 0.03..0.9;
    /// A step with adjustments must be this much coarser than an exact one, to pay for the second layer.
    pub const COARSER_STEP: f64 = 64.0;
    /// An ordinary value is the fill if it is one word in so many, and this much commoner than its nearest neighbour.
    pub const WORDS_PER_SPIKE: usize = 8;
    pub const SPIKE_HEIGHT: usize = 2;
    /// Trailing zeros count up to here, so that one very round number does not decide.
    pub const COUNTED_ZEROS: u32 = 5;

    /// The zeros that show `count` numbers to be round. By chance each ends in 0.97, give or take 1.3.
    pub fn round_zeros(count: f64) -> f64 {
        1.3 * count + 2.0 * count.sqrt()
    }
}

pub(super) mod multiplier {
    /// Fewer different values may share a factor by chance.
    pub const LEAST_CHANGES: usize = 12;
    /// Leaves room in 32 bits for the values that the sample missed.
    pub const LARGEST_MULTIPLE: u64 = 1 << 28;
    /// Floats to look at, and the fewest whose gaps can agree on a step.
    pub const SAMPLE: usize = 128;
    pub const LEAST_SAMPLE: usize = 24;
    /// A float is near a grid within 4 spacings of a multiple of 64, as one in seven is by chance. One in three must be.
    pub const NEAR_SPACINGS: u64 = 4;
    pub const GRID_SPACINGS: u64 = 64;
    pub const WORDS_PER_NEAR: usize = 3;
    /// The sample gives such a grid only to within an octave or two.
    pub const GRID_FACTORS: [f64; 4] = [0.25, 0.5, 1.0, 2.0];
    /// Grids serve where a run's shortest length of neighbours all end in a few zeros.
    pub const EXACT_ZEROS: u32 = 4;
    pub const RUN_NEIGHBOURS: i32 = 8;
    /// Bits of each value that pay for the time of a second layer.
    pub const LEAST_SAVING: f64 = 1.0;
    /// Absolute errors halve in spacings with each octave, and others stay. Rounding hides some of that, taking an
    /// adjustment of zero as this.
    pub const ABSOLUTE_SLOPE: f64 = 0.4;
    pub const ZERO_ADJUSTMENT: f64 = 0.4;

    /// A value too large for a multiple is an escape among the adjustments.
    pub const OVERFLOW_BITS: f64 = 32.0;
    /// A gap of fewer spacings is lost in rounding, and a larger quotient in that of float64.
    pub const CLEAR_SPACINGS: f64 = 16.0;
    pub const LARGEST_COUNT: f64 = 1e12;
    /// Six in ten pairs of whole numbers have no common factor, so a third of these pairs of gaps must agree.
    pub const GAPS: usize = 24;
    pub const LEAST_VOTES: usize = 4;
    pub const AGREEMENT: f64 = 0.02;
    /// A count of steps is certain while its gathered error is under this share of one.
    pub const CERTAIN_COUNT: f64 = 0.2;

    /// The bits that a value saves, by the logarithms of the step and of the adjustment in spacings.
    /// Adjustments scatter, and so cost more than their logarithm.
    pub fn saving(step: f64, adjustment: f64) -> f64 {
        step.min(40.0) - 0.5 - 1.2 * adjustment.min(34.0)
    }
}

pub(super) mod axes {
    use super::Share;

    /// Neighbours in a line of the sample: enough for a mean. Lines under `SHORT_LINE` are taken twice as often.
    pub const LINE: usize = 8;
    pub const SHORT_LINE: usize = 4;
    pub const LINES: Share = Share { one_in: 3072, least: 10, most: 40 };
    /// Lines of fills do not count, so some more are tried.
    pub const TRIES_PER_LINE: usize = 3;
    /// Bits saved that stand out of the sample's noise, and that show a signal worth weights for each tile.
    pub const LEAST_GAIN: f64 = 0.25;
    pub const GOOD_GAIN: f64 = 0.7;
    /// A residual of zero is taken to be this, or this share of its value: rounding hides anything less.
    pub const INTEGER_RESIDUAL: f64 = 0.4;
    pub const MOST_CANCELLATION: f64 = 1e-8;
    /// The variance of the logarithm of Gaussian noise, by parts. Any more comes from changes of scale.
    pub const STEADY_VARIANCE: [f64; 2] = [2.4, 0.9];
    /// Each row starts with a new level.
    pub const LINE_START_BITS: f64 = 3.0;
    /// The price of rows that lie along memory. Small numbers move faster if their lanes do.
    pub const ALONG_MEMORY: f64 = -0.03;
    pub const SMALL_ALONG_MEMORY: f64 = 0.06;
    /// Slices that are compared, and places in each. Few small integers agree by chance.
    pub const SLICES: usize = 48;
    pub const SLICE_PROBES: usize = 5;
    pub const SMALL_SLICE_PROBES: usize = 12;
    /// Smaller slices are not listed as repeats.
    pub const LEAST_SLICE_VALUES: usize = 32;
    /// One copy in so many slices saves more than any predictor along the axis.
    pub const SLICES_PER_COPY: usize = 5;
}

pub(super) mod repeats {
    use super::Share;
    use crate::codec::fitted::format::planes::LISTED_ELEMENTS;

    /// Looking at smaller planes takes longer than coding them.
    pub const LEAST_ELEMENTS: usize = 2 * LISTED_ELEMENTS;
    /// Places that make a plane's fingerprint. Each is a cache miss.
    pub const PROBES: Share = Share { one_in: 16, least: 3, most: 8 };
    /// Keeps the time linear, whatever the fingerprints.
    pub const MOST_COLLISIONS: usize = 16;
}

/// Distances between rows run from 0 for nearly equal ones to 1 for unrelated ones. `typical` is that to a row's nearest.
pub(super) mod chains {
    pub use super::repeats::LEAST_ELEMENTS;

    /// Two chains of two.
    pub const LEAST_ROWS: usize = 4;
    /// Numbers in a row's signature, and rows whose predecessor is sought: enough that noise does not pick one.
    pub const PROBES: usize = 16;
    pub const TRIAL_ROWS: usize = 8;
    /// Irregular links cannot be told from chance beyond this distance.
    pub const UNRELATED: f32 = 0.1;
    /// Baselines that are averaged longer lie this much further back than the trial rows' did.
    pub const FURTHER: usize = 4;
    /// Chains so short predict too little to pay for their links.
    pub const ROWS_PER_BREAK: usize = 3;
    pub const MOST_HEADS: f32 = 0.75;

    /// Rows to look back. Reading signatures must cost little beside coding, so small chunks are searched less far.
    pub fn reach(values: usize) -> usize {
        24 + values / 384
    }

    /// Keeps the time for irregular links linear.
    pub fn comparisons(values: usize) -> usize {
        values / 2 + 4096
    }

    /// Noise makes all times of one baseline alike, so the first within this is taken.
    pub fn about_as_near(least: f32) -> f32 {
        (4.0 * least).min(least + 0.2 * (1.0 - least))
    }

    /// One period clearly beats the row just before, and is hardly worse than each row's own choice.
    pub fn is_periodic(at_period: f32, at_one: f32, typical: f32) -> bool {
        at_period < 0.6 * at_one && at_period < 3.0 * typical + 0.15
    }

    /// The row just before is unrelated, but some other is near.
    pub fn is_interleaved(at_one: f32, typical: f32) -> bool {
        typical < 0.1 * at_one && at_one > 0.5
    }

    /// Baselines differ much in their noise, so both limits are far above the typical distance.
    pub fn link_limit(typical: f32) -> f32 {
        (20.0 * typical).clamp(0.05, 0.5)
    }

    pub fn break_limit(typical: f32) -> f32 {
        (30.0 * typical).clamp(0.1, 0.7)
    }
}

pub(super) mod trial {
    use super::{ByEffort, Effort, Share};

    /// Terms for noisy data, the likeliest first: the mean, the nearest neighbours, and a few more along each axis.
    pub const NOISY_TERMS: [(usize, usize); 12] =
        [(0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (0, 3), (2, 0), (0, 4), (3, 0), (0, 5), (0, 6), (2, 1)];
    pub const TERMS: ByEffort<usize> = ByEffort(7, NOISY_TERMS.len());
    /// Positions in all patches, which are large enough to have an inside, and small enough to come from many places.
    pub const POSITIONS: ByEffort<Share> =
        ByEffort(Share { one_in: 224, least: 96, most: 600 }, Share { one_in: 32, least: 256, most: 4096 });
    pub const PATCH_ROWS: ByEffort<usize> = ByEffort(6, 8);
    pub const FLAT_PATCH_ROWS: ByEffort<usize> = ByEffort(2, 8);
    pub const PATCH_COLUMNS: ByEffort<usize> = ByEffort(48, 128);
    pub const LEAST_PATCH_COLUMNS: usize = 16;
    /// Each group of patches has a fixed cost.
    pub const MOST_GROUPS: usize = 12;
    /// A patch that is flat at so many places says nothing, so another is tried.
    pub const PATCH_PROBES: usize = 3;
    pub const PATCH_TRIES: usize = 6;

    /// The rates of the moving mean that are tried. In a short row they hardly differ.
    pub const MEAN_SHIFTS: ByEffort<&[usize]> = ByEffort(&[3, 7], &[2, 3, 4, 5, 6, 8]);
    pub const SHORT_MEAN_COLUMNS: usize = 12;
    pub const USUAL_MEAN_SHIFT: usize = 4;
    /// A slow mean does better in a whole row than in a patch.
    pub const SLOW_MEAN_BONUS: f64 = 0.001;

    /// Positions on which terms are judged: each saving is then known to about its price.
    pub const TERM_SAMPLES: ByEffort<usize> = ByEffort(96, 1024);
    pub const TERM_PRICE: ByEffort<f64> = ByEffort(0.035, 0.002);
    /// A term's coefficients in all the classes at the borders.
    pub const TERM_BITS: f64 = 40.0;
    /// Over a whole sample, a useless term seems to save up to this many bits.
    pub const CHANCE_SAVING: f64 = 3.0;
    /// The price of having a predictor at all, of each row, and of rows that jump about in memory.
    pub const PREDICTOR_PRICE: ByEffort<f64> = ByEffort(0.03, 0.0);
    pub const ROW_PRICE: f64 = 1.0;
    pub const JUMP_PRICE: f64 = 0.1;
    /// Chains cost links and idle lanes, which a patch does not show.
    pub const CHAIN_BITS: f64 = 0.1;

    /// The patch that tells a sky model from noise: one for each lane, with several samples for each term.
    pub const SMOOTH_ROWS: usize = 8;
    pub const SMOOTH_COLUMNS: Share = Share { one_in: 2048, least: 12, most: 24 };
    pub const SMOOTH_LINE: Share = Share { one_in: 512, least: 48, most: 192 };
    pub const SMOOTH_SAMPLES: usize = 48;
    pub const SMOOTH_SAMPLES_PER_TERM: f64 = 4.0;
    /// With noise, terms after these save little.
    pub const FEW_TERMS: usize = 3;
    /// One smooth tile in so many gains more from a window than the others lose.
    pub const TILES_PER_SMOOTH: usize = 3;
    /// Rows and columns of a patch that have a whole window, and the positions in all such patches.
    pub const WINDOW_INSIDE: [usize; 2] = [5, 12];
    pub const WINDOW_POSITIONS: ByEffort<Share> =
        ByEffort(Share { one_in: 512, least: 0, most: 2048 }, Share { one_in: 64, least: 0, most: 2048 });
    /// A longer window has too many classes to pay for.
    pub const WINDOW_REACH: usize = 7;
    /// A smaller tile cannot pay for a window's weights.
    pub const OWN_WINDOW_POSITIONS: usize = 32;

    /// Weights for each tile double the time to write. A patch understates their gain, so `max` tries them at a small loss.
    pub const OWN_WEIGHTS_PRICE: ByEffort<f64> = ByEffort(0.32, -0.02);
    /// The shared weights that they are compared with, or that serve only the borders, need few samples.
    pub const RIVAL_SAMPLES: usize = 64;
    pub const OWN_PATCH: [usize; 2] = [6, 48];

    /// The loss from a small sample falls as its time rises, so the best size goes with the root of the uses.
    pub fn shared_samples(uses: f64, effort: Effort) -> usize {
        ((uses.sqrt() * ByEffort(0.5, 1.0)[effort]) as usize).clamp(4, 500)
    }

    /// By the energy that no terms, a few and all of them leave: more keep saving bits, or next to nothing is left.
    pub fn is_noiseless(none: f64, few: f64, all: f64) -> bool {
        all < few / 8.0 && all < 1e-4 * none || all < 1e-10 * none
    }

    /// Each class needs coefficients, and a small chunk cannot pay for many.
    pub fn affordable_side(side: usize, values: usize) -> usize {
        side - usize::from(values < 16_000) - usize::from(values < 1000 && side > 3)
    }

    /// How many of the noisy terms get weights for each tile, in place of a window of this side.
    pub fn own_terms(side: usize) -> usize {
        if side > 4 { side + 3 } else { side + 1 }
    }
}

/// In bits of each value.
pub(super) mod rounded {
    /// On a grid this far below the values, a patch shows that a model is smooth. Correlators' sums lie here too.
    pub const DEEPEST: f64 = 20.0;
    /// Following a fringe saves this much of a model, and less of most observations.
    pub const CLEAR_GAIN: f64 = 2.0;
    /// A coarse grid hides the fringes, but neighbours then leave no more than the rounding's own noise.
    pub const NOISELESS_BITS: f64 = 2.0;
    pub const LEAST_GAIN: f64 = 0.3;
    /// On a finer grid, real numbers that are so predictable are mostly weights. Coarse weights go to `dictionary`.
    pub const COARSE: f64 = 7.0;
    /// Time, frequency and baseline. Each pair of them costs the time of packing the chunk.
    pub const LONGEST_AXES: usize = 3;
    /// A window amplifies the rounding's noise, so a coarse grid may prefer a small one.
    pub const SIDES: super::ByEffort<&[usize]> = super::ByEffort(&[], &[2, 3, 5]);
}

pub(super) mod switched {
    use super::ByEffort;
    pub use super::trial::CHANCE_SAVING;

    /// The classes at the border already serve a shorter axis.
    pub const SHORTEST: usize = 5;
    /// Fewer lines cannot pay for a class at each position, or give it enough samples.
    pub const LEAST_LINES: usize = 1024;
    pub const LEAST_ACROSS: usize = 4;
    /// An axis that loses fewer bits to changes of scale is steady.
    pub const STEADY: f64 = 0.3;
    /// The probe that every chunk pays for: a few periods of a few lines.
    pub const PROBED_LINES: usize = 8;
    pub const PROBED_STEPS: usize = 12;
    /// Of the logarithm of a step, between positions. A source that is switched gives several times this.
    pub const LEAST_VARIANCE: f64 = 1.0;
    /// Patches have this many lines, and together at least so many vectors of them: more hardly improve the weights.
    pub const PATCH_LINES: usize = 5;
    pub const SAMPLED_LINES: ByEffort<usize> = ByEffort(100, 400);
    pub const TERM_PRICE: ByEffort<f64> = ByEffort(0.007, 0.001);
    pub const MOST_TERMS: ByEffort<usize> = ByEffort(10, 24);
    /// A coefficient with its fields and flags.
    pub const TERM_BITS: f64 = 20.0;
    /// Trials look at different patches, so this one must win clearly.
    pub const MARGIN: ByEffort<f64> = ByEffort(0.2, 0.0);
}

pub(super) mod tile_size {
    use super::ByEffort;
    use crate::codec::fitted::format::tiling::TILE_POSITIONS;

    /// A quick group fits in the second-level cache.
    pub const MOST_POSITIONS: ByEffort<usize> = ByEffort(TILE_POSITIONS / 2, TILE_POSITIONS);
    /// Where chains differ in length, tiles are made for at least this share of the longest.
    pub const TALLEST_SHARE: usize = 4;
    /// What a position at the border loses: with a window, with a few terms, and with none across it.
    pub const PRECISE_BORDER_BITS: f32 = 12.0;
    pub const BORDER_BITS: f32 = 5.0;
    pub const PLAIN_BORDER_BITS: f32 = 0.5;
    /// The top row of a tile loses next to nothing if rows do not predict.
    pub const UNPREDICTED_TOP_SHARE: f32 = 0.02;
    /// What a tile costs: its first level, or coefficients of its own in a few classes.
    pub const TILE_BITS: f32 = 4.0;
    pub const COEFFICIENT_BITS: f32 = 12.0;
    pub const OWN_CLASSES: usize = 4;
    /// Idle lanes take time, and those of 64-bit words in a chunk of some size the most.
    pub const IDLE_PRICE: ByEffort<f32> = ByEffort(0.15, 0.01);
    pub const SLOW_IDLE_PRICE: ByEffort<f32> = ByEffort(0.6, 0.01);
    pub const SLOW_ELEMENTS: usize = 16_384;
    /// Tiles of unequal size take slower paths, and large ones leave the cache.
    pub const UNEQUAL_PRICE: ByEffort<f32> = ByEffort(0.02, 0.0);
    pub const MEMORY_PRICE: ByEffort<f32> = ByEffort(4e-6, 0.0);
    /// With this many groups of whole planes, few lanes are idle, and as few further cuts are tried.
    pub const FEW_CUTS: usize = 4;
    /// Smaller tiles than one this full and this small gain nothing.
    pub const ENOUGH_WASTE: f32 = 1.01;
    pub const ENOUGH_POSITIONS: f32 = 2048.0;
}

pub(super) mod fit {
    use super::{ByEffort, Effort};

    /// A term must save this many bits of each value, or the time that it takes to decode is worth more.
    pub const LEAST_SAVING: f64 = 0.004;
    /// The same for a complex term in float64, which takes four times as long, unless the preset is `max`.
    pub const LEAST_SLOW_SAVING: f64 = 0.03;
    /// A step of this many typical steps marks an outlier.
    pub const OUTLIER: f64 = 7.0;
    /// A row's weight from fewer values would bias the fit.
    pub const VALUES_PER_WEIGHT: usize = 16;
    /// Even a constant row has a scale: this share of its value.
    pub const CONSTANT_ROW_STEP: f64 = 1e-4;
    /// A fit to fewer samples says nothing of the others.
    pub const SAMPLES_PER_UNKNOWN: f64 = 1.5;
    pub const LEAST_TILE_SAMPLES: usize = 3;
    pub const LEAST_CLASS_POSITIONS: usize = 6;
    /// A row this long pays for weights of its own.
    pub const OWN_ROW_COLUMNS: usize = 256;
    /// A coefficient's two small fields, as they turn out and with its sign bit beforehand.
    pub const FIELD_BITS: i32 = 6;
    pub const LIKELY_FIELD_BITS: f64 = 7.0;
    /// Its precision takes about this share of the logarithm of its uses.
    pub const PRECISION_SHARE: f64 = 0.3;
    /// Leans its step to the nearest power of two rather than the one below.
    pub const STEP_ROUNDING: f64 = 1.2;
    /// The share of a variable's energy that the rounding of its products hides.
    pub const LOST_IN_PRODUCTS: f64 = 1e-12;
    /// A larger one comes from a fit that has failed.
    pub const LARGEST_COEFFICIENT: f64 = (1u64 << 40) as f64;

    /// The power of two of the target's energy that is lost in rounding, by the bytes of a guess and of a word.
    pub fn negligible_energy(guess: usize, word: usize) -> i32 {
        match (guess, word) {
            (4, _) => -46,
            (_, 4) => -56,
            _ => -100,
        }
    }

    /// More samples cost time, and save about as many bits as there are terms, in each so many positions.
    /// The matrix must stay in the cache.
    pub fn tile_samples(terms: usize, positions: usize, effort: Effort) -> usize {
        let best = ((terms * positions) as f64).sqrt() * ByEffort(1.2, 4.0)[effort];
        (best as usize).clamp(3 * terms + 8, 24_000 / (terms + 1))
    }
}

/// In octaves.
pub(super) mod residuals {
    /// An exact guess still leaves the rounding of the value: about a third of its spacing.
    pub const EXACT_GUESS_DEPTH: f64 = 1.5;
    /// The grid that bounds a size falls at once, but rises by only this much at each position: a word may be round by chance.
    pub const GRID_RECOVERY: f64 = 0.25;
    /// The larger of two residuals is usually this much above one alone.
    pub const PAIR_EXCESS: f64 = 0.8;
}

pub(super) mod levels {
    use super::ByEffort;

    /// The bits that a tile's run takes to store, with the loss that noise alone makes a merge seem to have. By parts.
    pub const RUN_BITS: [f32; 2] = [4.0, 3.3];
    pub const GRID_BITS: f32 = 0.7;
    /// More in practice, since levels scatter, and runs take time to decode.
    pub const RUN_PRICE: ByEffort<f32> = ByEffort(4.0, 1.0);
    /// What a Gaussian value loses to a level that is an octave off. It goes with the square below that.
    pub const MISMATCH_BITS: f64 = 1.4;

    /// Rows from which the profile is judged. With very few, only the first columns can be told from noise.
    pub const PROFILE_ROWS: ByEffort<usize> = ByEffort(8, 32);
    pub const LEAST_PROFILE_ROWS: usize = 4;
    pub const FLAT_PROFILE_COLUMNS: usize = 200;
    /// Only a border may stand out far. Elsewhere that is one lane's outlier.
    pub const BORDER_COLUMNS: usize = 8;
    pub const BORDER_OCTAVES: i64 = 60;
    pub const OUTLIER_OCTAVES: i64 = 4;
    /// Columns whose median is the typical one.
    pub const TYPICAL_COLUMNS: usize = 31;
    /// A change of under this many half octaves would round to little. It must save these bits, by parts.
    pub const LEAST_EXCESS: f32 = 0.6;
    pub const CHANGE_BITS: [f32; 2] = [22.0, 14.0];

    /// The bits of each value that a column saves when its level moves by `excess` half octaves.
    pub fn profile_saving(excess: f32) -> f32 {
        (0.17 * excess * excess).min(0.4 * excess.abs())
    }
}

pub(super) mod layer {
    use super::ByEffort;

    /// The octaves by which the mean logarithm lies below that of the standard deviation, by parts.
    pub const SHORTFALL: [f64; 2] = [0.97, 0.15];
    /// The groups of a segment are much alike, so the run size and the profile are examined only in the first ones, and
    /// then in one of so many. Fewer positions say too little.
    pub const FIRST_EXAMINED: usize = 2;
    pub const EXAMINED_EVERY: usize = 8;
    pub const EXAMINED_POSITIONS: usize = 64;
    /// With only zeros to judge by, the first grid is this many bins under the level. Too fine only costs bits.
    pub const FIRST_GRID_DEPTH: i32 = 8;
    /// The scatter of one size. A level stays unless it is off by more than that of its mean, since changes cost bits.
    pub const LEVEL_SLACK: f64 = 160.0;
    /// The fixed code of direct groups is made for bins that are this many octaves narrower than the residuals.
    pub const DIRECT_NARROWNESS: f64 = 2.125;
    /// Four sets of states decode faster, but cost 150 bytes.
    pub const STEPS_FOR_TURNS: ByEffort<usize> = ByEffort(2000, 4096);

    /// The scale contexts, and the octaves by which bins are narrower than the residuals.
    /// Few values cannot pay for many tables, or for the many symbols of narrow bins.
    pub fn contexts_and_narrowness(values: usize, is_float: bool) -> (usize, f64) {
        match values {
            0..3000 => (1, 0.125),
            3000..20_000 => (if is_float { 2 } else { 6 }, 0.625),
            _ => (8, 1.125),
        }
    }
}

pub(super) mod fills {
    /// The most zeros that follow another by chance, if there are so many in `count` words. Flags come in longer runs.
    pub fn chance_pairs(zeros: u32, count: u32) -> u32 {
        3 + (zeros * zeros / count * 2).min(zeros / 4)
    }
}

pub(super) mod direct {
    use super::Share;

    /// Positions that show the loss to within about 0.01 bits.
    pub const SAMPLE: Share = Share { one_in: 32, least: 32, most: 96 };
    /// The share of a group's size that `default` spends on reading it half as fast again. Fixed costs hide that gain
    /// in a layer of under so many values.
    pub const ALLOWED_LOSS: f64 = 0.008;
    pub const LEAST_VALUES: usize = 40_000;
    /// A group that would lose this many times more says that the next ones will too, for so many times the sample.
    pub const HOPELESS: f64 = 3.0;
    pub const PAUSE: usize = 64;
    /// Symbols lose about this many bits themselves, to their bins and tables.
    pub const SYMBOL_LOSS: f64 = 0.015;
    /// An escape takes 41 bits. As a symbol, the word would take about two more than the mean, and those for its rarity.
    pub const ESCAPE_LOSS: f64 = 39.0;
    /// A code fitted to a sample seems to save this many bits for each of its cells, even if the fixed one is right.
    pub const CHANCE_LOSS: f64 = 0.72;
}

pub(super) mod tables {
    use super::ByEffort;

    /// A weight's step is two standard deviations of its count: finer ones cost more to store than they save.
    pub const WEIGHT_PER_DEVIATION: f32 = 0.5;
    /// The bits that rounding to whole slots loses, in slots squared over the count.
    pub const ROUNDING_LOSS: f32 = 0.1;
    /// The bits of each symbol that smaller tables may lose, since those stay in the first-level cache.
    pub const ALLOWED_LOSS: ByEffort<f32> = ByEffort(0.008, 0.0005);
    pub const MOST_PRECISION: ByEffort<u32> = ByEffort(11, 12);
}
