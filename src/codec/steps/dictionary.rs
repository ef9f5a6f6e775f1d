//! Few distinct numbers, as a sorted list of them and an index for each. Flags, masks and weights are such.

use crate::bytes::Reader;
use crate::choose::Wish;
use crate::codec::part::{self, Writer};
use crate::codec::{Entry, Job};
use crate::machine::Machine;
use crate::stage::buffer::Buffer;
use crate::{Element, Error, Layout, Result, Scalar};

pub(in crate::codec) const ENTRY: Entry = Entry {
    id: 12,
    version: 2,
    name: "dictionary",
    predictors: &[],
    keeps_byte_order: false,
    suits: |layout| layout.element().scalar().is_some(),
    encode,
    decode,
};

const MAX_VALUES: usize = 1 << 16;
/// Packed indices start a new byte at each row, so that equal rows stay equal. A row has at least this many.
const SHORTEST_ROW: usize = 64;

/// How the indices of a chunk are stored.
struct Indices {
    bits: usize,
    /// The numbers in a row.
    row: usize,
    element: Element,
    shape: Vec<usize>,
}

impl Indices {
    fn new(layout: &Layout, values: usize) -> Self {
        let bits = [1, 2, 4, 8].into_iter().find(|bits| values <= 1 << bits).unwrap_or(16);
        let (scalar, mut shape) =
            (if bits == 16 { Scalar::U16 } else { Scalar::U8 }, layout.shape().to_vec());
        let mut row = layout.element().size() / scalar_of(layout).size();
        if bits >= 8 {
            let element = if row == 2 { Element::Complex(scalar) } else { Element::Real(scalar) };
            return Self { bits, row: row * layout.elements(), element, shape };
        }
        while row < SHORTEST_ROW
            && let Some(axis) = shape.pop()
        {
            row *= axis;
        }
        shape.push(row.div_ceil(8 / bits));
        Self { bits, row, element: Element::Real(scalar), shape }
    }

    fn row_bytes(&self) -> usize {
        (self.row as u64 * self.bits as u64).div_ceil(8) as usize
    }
}

fn scalar_of(layout: &Layout) -> Scalar {
    layout.element().scalar().expect("the codec suits only numbers")
}

/// Whether a payload of this codec has indices of a byte or less.
pub(crate) fn is_short(payload: &[u8]) -> bool {
    Reader::new(payload).varint().is_ok_and(|values| values <= 256)
}

fn encode(job: &Job, out: &mut [u8]) -> Option<usize> {
    let size = scalar_of(job.layout).size();
    if size == 1 {
        let mut is_used = [false; 256];
        job.data.iter().for_each(|&byte| is_used[usize::from(byte)] = true);
        let values = (0..256).filter(|&byte| is_used[byte]).map(|byte| (byte as u64, byte));
        return write(job, values.collect(), job.data, out);
    }
    let mut labels = Buffer::new(job.data.len() / size * 2);
    let labels = bytemuck::cast_slice_mut(&mut labels);
    let values = [label::<2>, label::<4>, label::<8>][size.ilog2() as usize - 1](job.data, labels)?;
    write(job, values.into_iter().zip(0..).collect(), labels, out)
}

/// The distinct numbers in the order in which they turn up, unless they are too many. Labels count in that order.
fn label<const SIZE: usize>(data: &[u8], labels: &mut [u16]) -> Option<Vec<u64>> {
    /// The slot that holds the label of `value` plus one, or the empty one where it belongs.
    #[inline(always)]
    fn find(slots: &[u32], values: &[u64], value: u64) -> Option<usize> {
        let hash = ((value ^ value >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize;
        // Only numbers that were made to collide need a longer search, and they would take quadratic time.
        let mut places = (hash..hash + 64).map(|place| place & (slots.len() - 1));
        places.find(|&place| {
            values.get((slots[place] as usize).wrapping_sub(1)).is_none_or(|&held| held == value)
        })
    }
    let most = MAX_VALUES.min(labels.len().div_ceil(2));
    let (mut values, mut slots) = (Vec::new(), vec![0; (2 * labels.len()).next_power_of_two().min(4096)]);
    for (number, label) in data.as_chunks::<SIZE>().0.iter().zip(labels) {
        let mut bytes = [0; 8];
        bytes[..SIZE].copy_from_slice(number);
        let value = u64::from_le_bytes(bytes);
        let place = find(&slots, &values, value)?;
        if slots[place] != 0 {
            *label = (slots[place] - 1) as u16;
            continue;
        }
        if values.len() == most {
            return None;
        }
        *label = values.len() as u16;
        values.push(value);
        slots[place] = values.len() as u32;
        if 4 * values.len() > slots.len() {
            slots = vec![0; 4 * slots.len()];
            for (label, &value) in (1..).zip(&values) {
                let place = find(&slots, &values, value)?;
                slots[place] = label;
            }
        }
    }
    Some(values)
}

/// `values` holds each distinct number with its label.
fn write<L: Copy + Into<usize>>(
    job: &Job,
    mut values: Vec<(u64, usize)>,
    labels: &[L],
    out: &mut [u8],
) -> Option<usize> {
    // In numerical order, the indices are as smooth as the numbers.
    let scalar = scalar_of(job.layout);
    let sign = 1 << (8 * scalar.size() - 1);
    values.sort_unstable_by_key(|&(value, _)| match scalar {
        _ if scalar.is_float() && value & sign != 0 => !value & (sign - 1),
        _ if scalar.is_float() || scalar.is_signed_integer() => value ^ sign,
        _ => value,
    });
    let (mut of_label, mut list) = (vec![0; values.len().max(256)], Vec::new());
    for (index, &(value, label)) in values.iter().enumerate() {
        of_label[label] = index as u16;
        list.extend(&value.to_le_bytes()[..scalar.size()]);
    }
    let indices = Indices::new(job.layout, values.len());
    let mut packed = Buffer::new(labels.len() / indices.row * indices.row_bytes());
    let of_byte = std::array::from_fn(|label| of_label[label] as u8);
    for (labels, row) in labels.chunks(indices.row).zip(packed.chunks_mut(indices.row_bytes())) {
        match indices.bits {
            1 => pack::<L, 8>(labels, &of_byte, row),
            2 => pack::<L, 4>(labels, &of_byte, row),
            4 => pack::<L, 2>(labels, &of_byte, row),
            8 => pack::<L, 1>(labels, &of_byte, row),
            _ => (row.as_chunks_mut().0.iter_mut().zip(labels))
                .for_each(|(index, &label)| *index = of_label[label.into()].to_le_bytes()),
        }
    }
    let mut writer = Writer::new(&ENTRY, job, out);
    writer.varint(values.len())?;
    writer.part(&list, Element::Real(scalar), &[values.len()])?;
    writer.part_by(
        if indices.bits < 8 { Wish::Bytes } else { Wish::Any },
        &packed,
        indices.element,
        &indices.shape,
    )?;
    Some(writer.length)
}

/// Packs `COUNT` indices into each byte, the first lowest.
fn pack<L: Copy + Into<usize>, const COUNT: usize>(labels: &[L], of_label: &[u8; 256], row: &mut [u8]) {
    let byte_of = |labels: &[L]| {
        let shifted = |(place, &label): (usize, &L)| of_label[label.into() % 256] << (8 / COUNT * place);
        labels.iter().enumerate().map(shifted).fold(0, |byte, index| byte | index)
    };
    let (whole, last) = labels.as_chunks::<COUNT>();
    row.iter_mut().zip(whole).for_each(|(byte, labels)| *byte = byte_of(labels));
    if let Some(byte) = row.get_mut(whole.len()) {
        *byte = byte_of(last);
    }
}

fn decode(payload: &[u8], layout: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    let (mut reader, scalar) = (Reader::new(payload), scalar_of(layout));
    let (count, size) = (reader.varint()?, scalar.size());
    if count > (out.len() / size).min(if size == 1 { 256 } else { MAX_VALUES }) {
        return Err(Error::Corrupt("its dictionary is too long"));
    }
    let mut values = part::read(&ENTRY, &mut reader, machine, Element::Real(scalar), &[count])?.to_vec();
    let indices = Indices::new(layout, count);
    let packed = part::read(&ENTRY, &mut reader, machine, indices.element, &indices.shape)?;
    values.resize(count.max(256).next_power_of_two() * size, 0);
    if indices.bits == 16 {
        let look_up = [look_up::<2, u16>, look_up::<4, u16>, look_up::<8, u16>][size.ilog2() as usize - 1];
        look_up(&values, bytemuck::cast_slice(&packed), out);
        return reader.finish();
    }
    // The numbers that each byte of indices stands for, so that it takes one copy.
    let (bits, mut of_byte) = (indices.bits, Vec::with_capacity(256 * 8 * size));
    for (byte, shift) in (0..256).flat_map(|byte| (0..8).step_by(bits).map(move |shift| (byte, shift))) {
        of_byte.extend_from_slice(&values[(byte >> shift) % (1 << bits) * size..][..size]);
    }
    let by_width = [
        look_up::<1, u8>,
        look_up::<2, u8>,
        look_up::<4, u8>,
        look_up::<8, u8>,
        look_up::<16, u8>,
        look_up::<32, u8>,
        look_up::<64, u8>,
    ];
    for (packed, row) in packed.chunks(indices.row_bytes()).zip(out.chunks_mut(indices.row * size)) {
        by_width[(8 / bits * size).ilog2() as usize](&of_byte, packed, row);
    }
    reader.finish()
}

/// Fills `out` with the entries of `table` that `indices` name. Its length is a power of two.
fn look_up<const WIDTH: usize, I: Copy + Into<usize>>(table: &[u8], indices: &[I], out: &mut [u8]) {
    let table = table.as_chunks::<WIDTH>().0;
    let entry = |index: I| table[index.into() & (table.len() - 1)];
    let (whole, last) = out.as_chunks_mut::<WIDTH>();
    whole.iter_mut().zip(indices).for_each(|(slot, &index)| *slot = entry(index));
    if let Some(&index) = indices.get(whole.len()) {
        last.copy_from_slice(&entry(index)[..last.len()]);
    }
}
