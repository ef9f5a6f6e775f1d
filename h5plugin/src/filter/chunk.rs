//! The filter values that `set_local` derives from the dataset.

use radiopack::round::{Noise, Rounding};
use radiopack::{ByteOrder, Element, Error, Layout, Result, Scalar};

use super::{ALL_VALUES, Lossy, USER_VALUES};

const SHAPE_VALUES: usize = 5;
const DERIVED_VALUES: usize = ALL_VALUES - USER_VALUES;
const SHUFFLE: i32 = 2;
const FLETCHER32: i32 = 3;

/// What HDF5 says about a new dataset.
#[derive(Debug, Clone)]
pub struct Dataset {
    /// Of one chunk.
    pub layout: Layout,
    /// Whether its numbers stand for names, as in an enum.
    pub enumerated: bool,
    /// The bytes of the fill value, or none if there is none.
    pub fill: Vec<u8>,
    /// The IDs of the filters that run before this one.
    pub earlier_filters: Vec<i32>,
}

/// What the filter's place in the pipeline makes of its input.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Input {
    /// The filter is first.
    Plain = 1,
    /// Only HDF5's shuffle came before, so the size is still known.
    Shuffled = 2,
    /// Anything else, of any size.
    Filtered = 3,
}

/// What each buffer given to the filter holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Chunk {
    pub input: Input,
    /// With at most five axes.
    pub layout: Layout,
    /// The product axis, as an axis of `layout`.
    pub product_axis: Option<usize>,
}

impl Chunk {
    pub(super) fn derive(dataset: &Dataset, lossy: Option<Lossy>) -> Result<Self> {
        if let Some(lossy) = lossy {
            check_roundable(dataset, lossy)?;
        }
        let layout = &dataset.layout;
        let (input, element, shape) = match dataset.earlier_filters[..] {
            [] => (Input::Plain, layout.element(), layout.shape().to_vec()),
            [SHUFFLE] => {
                let planes = [layout.element().size()];
                (Input::Shuffled, Element::Real(Scalar::U8), [&planes, layout.shape()].concat())
            }
            [FLETCHER32] => (Input::Filtered, layout.element(), vec![layout.elements()]),
            _ => (Input::Filtered, Element::Real(Scalar::U8), vec![layout.bytes()]),
        };
        let (shape, product_axis) = reduce(&shape, lossy.and_then(Lossy::product_axis));
        Ok(Self { input, layout: Layout::new(element, &shape)?.with_order(layout.order()), product_axis })
    }

    pub(super) fn rounding(&self, lossy: Lossy) -> Result<Rounding> {
        rounding(lossy, self.product_axis, &self.layout)
    }

    pub(super) fn values(&self) -> [u32; DERIVED_VALUES] {
        let axis = self.product_axis.map_or(0, |axis| axis + 1);
        let head = [self.input as usize, self.layout.type_code().into(), self.layout.bytes(), axis];
        let mut numbers = head.iter().chain(self.layout.shape());
        std::array::from_fn(|_| numbers.next().map_or(0, |&number| number as u32))
    }

    /// Reads the derived part of `values`, if it is there and agrees with itself.
    pub fn parse(values: &[u32]) -> Option<Self> {
        let derived: [u32; DERIVED_VALUES] = values.get(USER_VALUES..)?.try_into().ok()?;
        let [input, type_code, bytes, axis, shape @ ..] = derived.map(|value| value as usize);
        let input = *[Input::Plain, Input::Shuffled, Input::Filtered].get(input.checked_sub(1)?)?;
        let shape = &shape[..shape.iter().take_while(|&&length| length != 0).count()];
        let element_size = shape.iter().fold(bytes, |size, length| size / length);
        let layout = Layout::from_type_code(type_code.try_into().ok()?, element_size, shape).ok()?;
        let product_axis = axis.checked_sub(1);
        (layout.bytes() == bytes && axis <= shape.len()).then_some(Self { input, layout, product_axis })
    }
}

/// Drops axes of length 1 and merges leading ones until the shape fits. Returns where `product_axis` went.
fn reduce(shape: &[usize], product_axis: Option<usize>) -> (Vec<usize>, Option<usize>) {
    // With products the last axis stays, since a last axis of length 2 would be taken for real and imaginary.
    let stays = |axis| product_axis.is_some_and(|product| axis == product || axis + 1 == shape.len());
    let mut axes: Vec<(usize, bool)> = (0..shape.len())
        .filter(|&axis| shape[axis] != 1 || stays(axis))
        .map(|axis| (shape[axis], Some(axis) == product_axis))
        .collect();
    while axes.len() > SHAPE_VALUES {
        let outer = axes.windows(2).take_while(|pair| pair[0].1 || pair[1].1).count();
        axes[outer].0 *= axes.remove(outer + 1).0;
    }
    (axes.iter().map(|axis| axis.0).collect(), axes.iter().position(|axis| axis.1))
}

/// `product_axis` is an axis of `layout`.
fn rounding(lossy: Lossy, product_axis: Option<usize>, layout: &Layout) -> Result<Rounding> {
    let noise = product_axis.map_or(Noise::Power, |axis| Noise::Products { axis });
    let rounding = match lossy {
        Lossy::Fraction { fraction, samples, .. } => Rounding::new(fraction, samples, noise),
        Lossy::Tolerance(tolerance) => Rounding::to_tolerance(tolerance),
    }?;
    rounding.check(layout).map(|()| rounding)
}

fn check_roundable(dataset: &Dataset, lossy: Lossy) -> Result<()> {
    let is_tolerance = matches!(lossy, Lossy::Tolerance(_));
    let cause = if is_tolerance { "a tolerance" } else { "a fraction above 0" };
    let refuse = |need: &str| Err(Error::Argument(format!("rounding ({cause}) needs {need}")));
    let Some(scalar) = dataset.layout.element().scalar().filter(|_| !dataset.enumerated) else {
        return refuse("a type of real or complex numbers");
    };
    if let Some(id) = dataset.earlier_filters.first() {
        return refuse(&format!("radiopack first in the pipeline, but filter {id} comes before it"));
    }
    let rounding = rounding(lossy, lossy.product_axis(), &dataset.layout)?;
    // HDF5 pads chunks with the fill value, so rounding must not change it.
    let order = dataset.layout.order();
    let one_number = Layout::new(Element::Real(scalar), &[])?.with_order(order);
    let is_on_grid = |number: &[u8]| {
        let mut rounded = number.to_vec();
        is_tolerance && rounding.apply(&mut rounded, &one_number).is_ok() && rounded == number
    };
    let stays = |number| is_zero_or_nan(number, scalar, order) || is_on_grid(number);
    match (dataset.fill.chunks(scalar.size()).all(stays), is_tolerance) {
        (true, _) => Ok(()),
        (false, true) => refuse("a fill value that it does not move, such as zero or NaN"),
        (false, false) => refuse("a fill value of zero or NaN"),
    }
}

fn is_zero_or_nan(number: &[u8], scalar: Scalar, order: ByteOrder) -> bool {
    let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
    let bits = match order {
        ByteOrder::Big => number.iter().fold(0, push),
        ByteOrder::Little => number.iter().rfold(0, push),
    };
    let infinity = match scalar {
        Scalar::F16 => 0x7c00,
        Scalar::F32 => f32::INFINITY.to_bits().into(),
        Scalar::F64 => f64::INFINITY.to_bits(),
        _ => return bits == 0,
    };
    let magnitude = bits & !(1 << (8 * scalar.size() - 1));
    magnitude == 0 || magnitude > infinity
}
