//! Which earlier values a guess may use, and their coefficients as they are stored.

use super::Revision;
use crate::Result;
use crate::stage::bits::{BitReader, BitWriter, OUT_OF_RANGE};
use crate::stage::floats::power_of_two;

/// How far a term may reach, up or back.
pub(crate) const REACH: usize = 63;
pub(crate) const MOST_TERMS: usize = 128;
pub(crate) const MOST_CLASSES: usize = 128;
/// The most positions that a decoder must remember.
const LONGEST_LAG: usize = 1 << 15;
/// The reach and the terms of the first revision.
const FIRST_LIMITS: [usize; 2] = [7, 48];
pub(crate) const MOST_COEFFICIENT_BITS: i32 = 50;
pub(crate) const SHIFTS: std::ops::RangeInclusive<i32> = -20..=70;

/// The value this many rows up and columns back. The value itself stands for the moving mean.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) struct Term {
    pub up: usize,
    pub back: usize,
}

impl Term {
    pub const MEAN: Self = Self { up: 0, back: 0 };
    pub const LEFT: Self = Self { up: 0, back: 1 };

    /// The first row and column that have it.
    pub fn first_position(self) -> [usize; 2] {
        if self == Self::MEAN { [0, 1] } else { [self.up, self.back] }
    }

    /// How many steps ago it was coded.
    pub fn lag(self, width: usize) -> usize {
        self.up * width + self.back
    }
}

/// The terms of a predictor.
///
/// Near a tile's top and left borders some are missing, so positions fall into classes with their own coefficients.
#[derive(Clone, Default, Debug)]
pub(crate) struct Window {
    pub terms: Vec<Term>,
    /// The moving mean forgets at a rate of 2 to the minus this.
    pub mean_shift: usize,
    /// The first row and column that have every term.
    pub border: [usize; 2],
}

impl Window {
    pub fn new(terms: Vec<Term>, mean_shift: usize) -> Self {
        let border =
            [0, 1].map(|axis| terms.iter().map(|term| term.first_position()[axis]).max().unwrap_or(0));
        Self { terms, mean_shift, border }
    }

    pub fn has_mean(&self) -> bool {
        self.terms.contains(&Term::MEAN)
    }

    pub fn classes(&self) -> usize {
        (self.border[0] + 1) * (self.border[1] + 1)
    }

    /// The rows and columns of a class in a tile of this size.
    pub fn extent(&self, class: usize, size: [usize; 2]) -> [std::ops::Range<usize>; 2] {
        let first = [class / (self.border[1] + 1), class % (self.border[1] + 1)];
        [0, 1].map(|axis| {
            first[axis]..if first[axis] == self.border[axis] {
                size[axis]
            } else {
                size[axis].min(first[axis] + 1)
            }
        })
    }

    /// The terms that a class has, in order.
    pub fn terms_of(&self, class: usize) -> impl Iterator<Item = Term> {
        let [rows, columns] = self.extent(class, [0; 2]);
        let is_inside = move |term: &Term| {
            term.first_position()[0] <= rows.start && term.first_position()[1] <= columns.start
        };
        self.terms.iter().copied().filter(is_inside)
    }

    pub fn write(&self, out: &mut BitWriter) {
        out.unsigned(self.terms.len());
        for term in &self.terms {
            out.unsigned(term.up);
            out.unsigned(term.back);
        }
        if self.has_mean() {
            out.bits(self.mean_shift as u64, 4);
        }
    }

    pub fn read(input: &mut BitReader, revision: Revision, width: usize) -> Result<Self> {
        let [reach, most_terms] =
            if revision == Revision::First { FIRST_LIMITS } else { [REACH, MOST_TERMS] };
        let mut terms = Vec::new();
        for _ in 0..input.unsigned(most_terms)? {
            let term = Term { up: input.unsigned(reach)?, back: input.unsigned(reach)? };
            if terms.contains(&term) || term.lag(width) > LONGEST_LAG {
                return Err(OUT_OF_RANGE);
            }
            terms.push(term);
        }
        let mean_shift = if terms.contains(&Term::MEAN) { input.bits(4)? as usize } else { 0 };
        Some(Self::new(terms, mean_shift))
            .filter(|window| window.classes() <= MOST_CLASSES)
            .ok_or(OUT_OF_RANGE)
    }
}

/// A complex number `parts * 2^-shift`. Each keeps only the precision that pays for itself.
#[derive(Clone, Copy, Default, Debug)]
pub(crate) struct Coefficient {
    pub parts: [i64; 2],
    pub shift: i32,
}

impl Coefficient {
    pub fn value(self) -> [f64; 2] {
        self.parts.map(|part| part as f64 * power_of_two(-self.shift))
    }

    /// Bits that hold each part in two's complement; 0 if both are zero.
    pub fn width(self) -> i32 {
        let bits =
            self.parts.map(|part| if part == 0 { 0 } else { 65 - (part ^ (part >> 63)).leading_zeros() });
        bits[0].max(bits[1]) as i32
    }
}

/// The coefficients of the first `count` terms of one class: one set for all tiles, or a set for each.
#[derive(Clone, Default, Debug)]
pub(crate) struct Weights {
    pub count: usize,
    pub sets: Vec<Coefficient>,
}

/// How coefficients are stored.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// Each with this many parts.
    Dense(usize),
    /// Real ones, each behind a flag that is clear if it is zero.
    Sparse,
}

impl Form {
    fn parts(self) -> usize {
        if let Self::Dense(parts) = self { parts } else { 1 }
    }
}

impl Weights {
    /// A coefficient's width and shift are stored as changes from the one before.
    pub fn write(&self, out: &mut BitWriter, form: Form) {
        out.unsigned(self.count);
        let (mut width, mut shift) = (0, 0);
        for term in 0..self.count {
            for coefficient in self.sets[term..].iter().step_by(self.count) {
                if form == Form::Sparse {
                    out.flag(coefficient.width() > 0);
                    if coefficient.width() == 0 {
                        continue;
                    }
                }
                out.signed(coefficient.width() - width);
                width = coefficient.width();
                if width > 0 {
                    out.signed(coefficient.shift - shift);
                    shift = coefficient.shift;
                    coefficient.parts[..form.parts()]
                        .iter()
                        .for_each(|&part| out.bits(part as u64, width as u32));
                }
            }
        }
    }

    /// Replaces these weights, and keeps their memory.
    pub fn read(&mut self, input: &mut BitReader, terms: usize, sets: usize, form: Form) -> Result<()> {
        let count = input.unsigned(terms)?;
        self.count = count;
        self.sets.clear();
        self.sets.resize(count * sets, Coefficient::default());
        let (mut width, mut shift) = (0, 0);
        for term in 0..count {
            for coefficient in self.sets[term..].iter_mut().step_by(count) {
                if form == Form::Sparse && !input.flag()? {
                    continue;
                }
                width = input.change(width, 0..=MOST_COEFFICIENT_BITS)?;
                if width > 0 {
                    shift = input.change(shift, SHIFTS)?;
                    coefficient.shift = shift;
                    for part in &mut coefficient.parts[..form.parts()] {
                        *part = (input.bits(width as u32)? << (64 - width)) as i64 >> (64 - width);
                    }
                }
            }
        }
        Ok(())
    }
}
