//! Floats that are whole numbers times a multiplier for each line: counts that were scaled or calibrated.
//!
//! A complex element is a Gaussian integer times a complex gain. Adjustments make up for the rounding of whatever
//! arithmetic made the data.

mod lattice;

use num_complex::Complex64;

use self::lattice::Lattice;
use crate::bytes::Reader;
use crate::codec::part::{self, Writer};
use crate::codec::{Entry, Job};
use crate::machine::Machine;
use crate::stage::buffer::Buffer;
use crate::stage::floats::nearest_i32;
use crate::stage::sample::scattered;
use crate::{Element, Error, Layout, Preset, Result, Scalar, crc};

pub(in crate::codec) const ENTRY: Entry = Entry {
    id: 14,
    version: 2,
    name: "multipliers",
    predictors: &[],
    keeps_byte_order: false,
    suits: |layout| matches!(layout.element().scalar(), Some(Scalar::F32 | Scalar::F64)),
    encode: |job, out| match job.layout.element() {
        Element::Real(Scalar::F32) => encode::<f32, 1>(job, out),
        Element::Complex(Scalar::F32) => encode::<f32, 2>(job, out),
        Element::Real(_) => encode::<f64, 1>(job, out),
        _ => encode::<f64, 2>(job, out),
    },
    decode: |payload, layout, machine, out| match layout.element() {
        Element::Real(Scalar::F32) => decode::<f32, 1>(payload, layout, machine, out),
        Element::Complex(Scalar::F32) => decode::<f32, 2>(payload, layout, machine, out),
        Element::Real(_) => decode::<f64, 1>(payload, layout, machine, out),
        _ => decode::<f64, 2>(payload, layout, machine, out),
    },
};

/// A shorter line neither shows its multiplier nor pays for it.
const SHORTEST_LINE: usize = 32;
/// An axis is taken once this many more of its lines have a multiplier than have none.
const TAKEN_MARGIN: i32 = 3;
/// It is given up at this margin the other way: in `default`, and in `max`. Autocorrelations have none.
const GIVEN_UP_MARGIN: [i32; 2] = [2, 7];
/// Lines of zeros count for neither, up to this many lines in all.
const PROBED_LINES: usize = 48;

trait Float: bytemuck::Pod + Into<f64> {
    const PRECISION: f64;
    /// The type of an adjustment.
    const WHOLE: Scalar;
    fn nearest(value: f64) -> Self;
    /// The bits of `self` less those of `guess`, both counted in numerical order.
    fn minus(self, guess: Self) -> Self;
    fn plus(self, adjustment: Self) -> Self;
}

macro_rules! float {
    ($float:ty, $whole:ty, $scalar:ident) => {
        const _: () = {
            /// It is its own inverse.
            fn ordered(bits: $whole) -> $whole {
                bits ^ ((bits >> (<$whole>::BITS - 1)) & <$whole>::MAX)
            }
            impl Float for $float {
                const PRECISION: f64 = <$float>::EPSILON as f64;
                const WHOLE: Scalar = Scalar::$scalar;
                fn nearest(value: f64) -> Self {
                    value as $float
                }
                fn minus(self, guess: Self) -> Self {
                    bytemuck::cast(ordered(bytemuck::cast(self)).wrapping_sub(ordered(bytemuck::cast(guess))))
                }
                fn plus(self, adjustment: Self) -> Self {
                    bytemuck::cast(ordered(
                        ordered(bytemuck::cast(self)).wrapping_add(bytemuck::cast(adjustment)),
                    ))
                }
            }
        };
    };
}
float!(f32, i32, I32);
float!(f64, i64, I64);

/// The lines along one axis, in the C order of the other axes.
struct Lines {
    length: usize,
    stride: usize,
    others: Vec<usize>,
}

impl Lines {
    fn along(layout: &Layout, axis: usize) -> Self {
        let mut others = layout.shape().to_vec();
        let length = others.remove(axis);
        Self { length, stride: others[axis..].iter().product(), others }
    }

    fn count(&self) -> usize {
        self.others.iter().product()
    }

    /// Appends about `most` elements of a line, but for zeros and those that are not finite.
    fn gather<F: Float, const N: usize>(
        &self,
        data: &[u8],
        line: usize,
        most: usize,
        points: &mut Vec<Complex64>,
    ) {
        let (first, step) =
            (line / self.stride * self.stride * self.length + line % self.stride, self.length.div_ceil(most));
        let elements =
            (0..self.length).step_by(step).map(|index| element::<F, N>(data, first + index * self.stride));
        points.clear();
        points.extend(elements.map(complex).filter(|point| point.l1_norm().is_normal()));
    }

    /// Calls `visit` with the place of each element in turn, and the entry of its line in `table`.
    #[inline(always)]
    fn each<T>(&self, table: &[T], mut visit: impl FnMut(usize, &T)) {
        for (slab, entries) in table.chunks(self.stride).enumerate() {
            let first = slab * self.stride * self.length;
            if let [entry] = entries {
                (first..first + self.length).for_each(|place| visit(place, entry));
                continue;
            }
            for row in (first..).step_by(self.stride).take(self.length) {
                entries.iter().enumerate().for_each(|(place, entry)| visit(row + place, entry));
            }
        }
    }
}

#[inline(always)]
fn element<F: Float, const N: usize>(data: &[u8], place: usize) -> [F; N] {
    bytemuck::pod_read_unaligned(&data[place * size_of::<[F; N]>()..][..size_of::<[F; N]>()])
}

#[inline(always)]
fn complex<T: Copy + Into<f64>, const N: usize>(parts: [T; N]) -> Complex64 {
    Complex64::new(parts[0].into(), parts.get(1).map_or(0.0, |&part| part.into()))
}

#[inline(always)]
fn guess<F: Float, const N: usize>(multiple: [i32; N], multiplier: [f64; N]) -> [F; N] {
    let product = complex(multiple) * complex(multiplier);
    let parts = if N == 1 { [f64::from(multiple[0]) * multiplier[0], 0.0] } else { [product.re, product.im] };
    std::array::from_fn(|part| F::nearest(parts[part]))
}

fn of_parts<const N: usize>(scalar: Scalar) -> Element {
    if N == 1 { Element::Real(scalar) } else { Element::Complex(scalar) }
}

/// Whether most lines have a multiplier that `fitted` would not find: it knows powers of two, and one real multiplier.
fn has_multipliers<F: Float, const N: usize>(job: &Job, lines: &Lines) -> bool {
    let data = job.data;
    let (mut lattice, mut points, mut score, mut last) =
        (Lattice::new(F::PRECISION, N == 2), Vec::new(), 0, None);
    for probe in 0..PROBED_LINES {
        lines.gather::<F, N>(
            data,
            scattered(probe, 0, lines.count()),
            N * lattice::ENOUGH_POINTS,
            &mut points,
        );
        if points.len() >= SHORTEST_LINE / 2 {
            let found = lattice.multiplier(&points).filter(|&found| !lattice::is_power_of_two(found));
            let is_new = |found| last.is_none_or(|last| !lattice::is_alike(found, last));
            score += if found.is_some_and(is_new) { 1 } else { -1 };
            last = found.or(last);
        }
        if score >= TAKEN_MARGIN || -score >= GIVEN_UP_MARGIN[usize::from(job.preset == Preset::Max)] {
            break;
        }
    }
    score > 0
}

fn encode<F: Float, const N: usize>(job: &Job, out: &mut [u8]) -> Option<usize> {
    let (data, shape) = (job.data, job.layout.shape());
    let candidates = (0..shape.len()).rev().map(|axis| (axis, Lines::along(job.layout, axis)));
    let mut candidates = candidates.filter(|(_, lines)| lines.length >= SHORTEST_LINE && lines.count() > 1);
    let (axis, lines) = candidates.find(|(_, lines)| has_multipliers::<F, N>(job, lines))?;

    let (mut lattice, mut points) = (Lattice::new(F::PRECISION, N == 2), Vec::new());
    let of_line = |line| {
        lines.gather::<F, N>(data, line, lattice::MOST_POINTS, &mut points);
        // Another order pairs other points.
        let found = lattice.multiplier(&points).or_else(|| {
            points.reverse();
            lattice.multiplier(&points)
        });
        let found = found.unwrap_or_else(|| lattice.finest_grid(&points));
        (std::array::from_fn(|part| [found.re, found.im][part]), found.inv())
    };
    let table: Vec<([f64; N], Complex64)> = (0..lines.count()).map(of_line).collect();

    let (mut multiples, mut adjustments) =
        (Buffer::new(data.len() / size_of::<F>() * 4), Buffer::new(data.len()));
    let of_elements: (&mut [[i32; N]], &mut [[F; N]]) =
        (bytemuck::cast_slice_mut(&mut multiples), bytemuck::cast_slice_mut(&mut adjustments));
    lines.each(&table, |place, &(multiplier, inverse)| {
        let numbers = element::<F, N>(data, place);
        let ratio = complex(numbers) * inverse;
        let fits = ratio.l1_norm() < f64::from(i32::MAX);
        let multiple =
            std::array::from_fn(|part| if fits { nearest_i32([ratio.re, ratio.im][part]) } else { 0 });
        let guess = guess::<F, N>(multiple, multiplier);
        of_elements.0[place] = multiple;
        of_elements.1[place] = std::array::from_fn(|part| numbers[part].minus(guess[part]));
    });
    let multipliers: Vec<_> = table.iter().map(|&(multiplier, _)| multiplier).collect();
    let mut writer = Writer::new(&ENTRY, job, out);
    writer.bytes(&[axis as u8])?;
    writer.bytes(&crc::of(job.machine, &[], data).to_le_bytes())?;
    writer.part(bytemuck::cast_slice(&multipliers), of_parts::<N>(Scalar::F64), &lines.others)?;
    writer.part(&multiples, of_parts::<N>(Scalar::I32), shape)?;
    writer.part(&adjustments, of_parts::<N>(F::WHOLE), shape)?;
    Some(writer.length)
}

fn decode<F: Float, const N: usize>(
    payload: &[u8],
    layout: &Layout,
    machine: Machine,
    out: &mut [u8],
) -> Result<()> {
    let (mut reader, shape) = (Reader::new(payload), layout.shape());
    let (axis, checksum) = (usize::from(reader.byte()?), u32::from_le_bytes(reader.array()?));
    if axis >= shape.len() {
        return Err(Error::Corrupt("its lines lie along an axis that it lacks"));
    }
    let lines = Lines::along(layout, axis);
    let multipliers = part::read(&ENTRY, &mut reader, machine, of_parts::<N>(Scalar::F64), &lines.others)?;
    let multiples = part::read(&ENTRY, &mut reader, machine, of_parts::<N>(Scalar::I32), shape)?;
    let mut numbers = part::read(&ENTRY, &mut reader, machine, of_parts::<N>(F::WHOLE), shape)?;
    let of_elements: (&[[i32; N]], &mut [[F; N]]) =
        (bytemuck::cast_slice(&multiples), bytemuck::cast_slice_mut(&mut numbers));
    lines.each(bytemuck::cast_slice(&multipliers), |place, &multiplier| {
        let (guess, adjustments) = (guess::<F, N>(of_elements.0[place], multiplier), of_elements.1[place]);
        of_elements.1[place] = std::array::from_fn(|part| guess[part].plus(adjustments[part]));
    });
    out.copy_from_slice(&numbers);
    if crc::of(machine, &[], out) != checksum {
        return Err(Error::Corrupt("its decoded values do not match their checksum"));
    }
    reader.finish()
}
