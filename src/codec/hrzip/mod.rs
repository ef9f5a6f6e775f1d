//! hrzip, from "hrzip: Efficient Lossless Compression for High-Resolution Astronomical Data" (Lin et al.).
//!
//! The paper gives no byte format. Comments say where it leaves a choice open.

mod block;
mod code;
mod decoder;
mod encoder;

use block::{BLOCK, Format};
use decoder::Decoder;
use encoder::Encoder;

use super::{Entry, Job};
use crate::bytes::Reader;
use crate::machine::Machine;
use crate::stage::sample;
use crate::stage::tiles::Tiling;
use crate::stage::unsigned::Unsigned;
use crate::stage::view::{self, Axis};
use crate::{Layout, Result, Scalar};

pub(super) const ENTRY: Entry = Entry {
    id: 4,
    version: 1,
    name: "hrzip",
    predictors: &[],
    keeps_byte_order: false,
    suits: |layout| layout.element().scalar().is_some(),
    encode: |job, out| if is_wide(job.layout) { encode::<u64>(job, out) } else { encode::<u32>(job, out) },
    decode: |payload, layout, machine, out| {
        (if is_wide(layout) { decode::<u64> } else { decode::<u32> })(payload, layout, machine, out)
    },
};

/// Small enough for a tile and its codes to stay in the second-level cache.
const TILE_NUMBERS: usize = 1 << 15;

fn scalar(layout: &Layout) -> Scalar {
    layout.element().scalar().expect("the codec suits numbers only")
}

fn is_wide(layout: &Layout) -> bool {
    scalar(layout).size() == 8
}

/// The axis along which the numbers vary least, and the likely length of the payload along it.
///
/// The paper takes this axis from the FITS header. A filter is told no such thing, so it packs a short
/// line along each axis through the same few places.
fn steadiest<U: Unsigned>(job: &Job) -> (usize, usize) {
    let numbers = job.data.len() / scalar(job.layout).size();
    let mut encoder = Encoder::new(job.machine.level, Format::<U>::new(scalar(job.layout)));
    let mut likely_length = |axis: Axis| {
        let (mut input, mut bits) = (0, 0);
        for place in sample::spread(numbers, (numbers / 4096).clamp(8, 48)) {
            let line = view::around(place, &[(axis, 2 * BLOCK)]);
            input += line.numbers() as u64;
            bits += encoder.bits(job.data, &line);
        }
        (bits * numbers as u64 / (8 * input)) as usize
    };
    let axes = view::axes(job.layout).into_iter().take(job.layout.shape().len());
    let lengths = axes.map(&mut likely_length).enumerate();
    lengths.min_by_key(|&(_, length)| length).expect("there is an axis")
}

fn encode<U: Unsigned>(job: &Job, out: &mut [u8]) -> Option<usize> {
    let (axis, likely_length) = steadiest::<U>(job);
    if likely_length / 3 * 2 > out.len().max(job.data.len() / 8) {
        return None;
    }
    let axes = view::axes(job.layout);
    let order = (0..axes.len()).filter(|&other| other != axis).chain([axis]).collect();
    let format = Format::<U>::new(scalar(job.layout));
    Tiling::new(&axes, order, &[axis], TILE_NUMBERS).pack(
        (job.machine, job.data.len()),
        &[],
        out,
        || Encoder::new(job.machine.level, format),
        |encoder, tile| encoder.pack(job.data, tile),
    )
}

fn decode<U: Unsigned>(payload: &[u8], layout: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    let mut reader = Reader::new(payload);
    let format = Format::<U>::new(scalar(layout));
    let new_decoder = || Decoder::new(machine.level, format);
    Tiling::read(&mut reader, layout)?.unpack(machine, reader, out, new_decoder, Decoder::unpack)
}
