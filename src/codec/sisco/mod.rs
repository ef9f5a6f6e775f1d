//! Sisco, the Simulated Signal Compression of Offringa and van Weeren (arXiv:2512.23490).
//!
//! It follows the paper's method, but its bytes are not those of casacore's storage manager: tiles stand alone,
//! residuals are zigzag-coded, each byte plane is a DEFLATE stream of its own, and float64 is taken too.

mod number;
mod predict;
mod search;
mod tile;

use predict::Polynomial;
use tile::{Decoder, Encoder, Prediction};

use super::{Entry, Job};
use crate::bytes::Reader;
use crate::machine::Machine;
use crate::stage::sample;
use crate::stage::tiles::Tiling;
use crate::stage::unsigned::Unsigned;
use crate::stage::view::{self, Axis};
use crate::{Error, Layout, Result, Scalar};

pub(super) const ENTRY: Entry = Entry {
    id: 3,
    version: 1,
    name: "sisco",
    predictors: &[
        "none",
        "previous",
        "linear",
        "quadratic",
        "cubic",
        "mean2",
        "linear3",
        "quadratic4",
        "mixed",
    ],
    keeps_byte_order: false,
    suits: |layout| matches!(layout.element().scalar(), Some(Scalar::F32 | Scalar::F64)),
    encode: |job, out| if is_single(job.layout) { encode::<u32>(job, out) } else { encode::<u64>(job, out) },
    decode: |payload, layout, machine, out| {
        (if is_single(layout) { decode::<u32> } else { decode::<u64> })(payload, layout, machine, out)
    },
};

const TILE_NUMBERS: usize = 1 << 17;
/// libdeflate's default level. Even so it takes most of the encoder's time.
const EFFORT: i32 = 6;

fn is_single(layout: &Layout) -> bool {
    layout.element().scalar() == Some(Scalar::F32)
}

/// What the encoder settles for a whole chunk.
struct Plan {
    axes: Vec<Axis>,
    order: Vec<usize>,
    prediction: Prediction,
}

impl Plan {
    fn new<U: Unsigned>(job: &Job) -> Self {
        let forced = job.predictor.map(|index| match Polynomial::ALL.get(index) {
            Some(&both) => (both, both),
            None => (Polynomial::Linear, Polynomial::Quadratic),
        });
        let axes = view::axes(job.layout);
        let found = search::find::<U>(job, &axes, forced);

        // Axes that are faster in memory than both, such as polarisation, stay inside each time step.
        // There DEFLATE's window reaches from a line to its copy.
        let fastest = found.frequency_axis.max(found.time_axis.unwrap_or(0));
        let others = (0..axes.len()).filter(|&at| at != found.frequency_axis && Some(at) != found.time_axis);
        let (mut order, inner): (Vec<usize>, Vec<usize>) = others.partition(|&at| at < fastest);
        let time_axis = order.len();
        order.extend(found.time_axis.into_iter().chain(inner).chain([found.frequency_axis]));

        let (time, frequency) = found.pair;
        let mut plan = Self { axes, order, prediction: Prediction { time_axis, time, frequency } };
        let plain = Prediction { time: Polynomial::None, frequency: Polynomial::None, ..plan.prediction };
        if found.is_marginal
            && plan.likely_length::<U>(job, plain) <= plan.likely_length::<U>(job, plan.prediction)
        {
            plan.prediction = plain;
        }
        plan
    }

    fn tiling(&self, limit: usize) -> Tiling {
        let predicted = [self.order[self.prediction.time_axis], self.order[self.order.len() - 1]];
        Tiling::new(&self.axes, self.order.clone(), &predicted, limit)
    }

    /// Packs a few small tiles, and scales their length up to the chunk.
    fn likely_length<U: Unsigned>(&self, job: &Job, prediction: Prediction) -> usize {
        let numbers = job.data.len() / size_of::<U>();
        let tiling = self.tiling((numbers / 48).clamp(1024, 8192));
        let mut encoder = Encoder::<U>::new(job.machine.level, EFFORT);
        let (mut input, mut output) = (0, 0);
        for tile in sample::spread(tiling.count(), tiling.count().min(3)).map(|index| tiling.tile(index)) {
            input += tile.numbers() as u64;
            output += encoder.pack(job.data, &tile, prediction, usize::MAX).len() as u64;
        }
        (output * numbers as u64 / input) as usize
    }
}

fn encode<U: Unsigned>(job: &Job, out: &mut [u8]) -> Option<usize> {
    let (plan, room) = (Plan::new::<U>(job), out.len());
    // Small tiles miss repeats and restart often, so only a wide miss is taken as final.
    if room < job.data.len() / 2
        && plan.likely_length::<U>(job, plan.prediction) / 2 > room.max(job.data.len() / 8)
    {
        return None;
    }
    let Prediction { time_axis, time, frequency } = plan.prediction;
    plan.tiling(TILE_NUMBERS).pack(
        (job.machine, job.data.len()),
        &[time_axis as u8, time as u8, frequency as u8],
        out,
        || Encoder::<U>::new(job.machine.level, EFFORT),
        |encoder, tile| encoder.pack(job.data, tile, plan.prediction, room),
    )
}

fn decode<U: Unsigned>(payload: &[u8], layout: &Layout, machine: Machine, out: &mut [u8]) -> Result<()> {
    let mut reader = Reader::new(payload);
    let tiling = Tiling::read(&mut reader, layout)?;
    let [time_axis, time, frequency] = reader.array()?.map(usize::from);
    let prediction = match (Polynomial::ALL.get(time), Polynomial::ALL.get(frequency)) {
        (Some(&time), Some(&frequency)) if time_axis < tiling.rank() => {
            Prediction { time_axis, time, frequency }
        }
        _ => return Err(Error::Corrupt("its Sisco predictor is invalid")),
    };
    let new_decoder = || Decoder::<U>::new(machine.level);
    tiling.unpack(machine, reader, out, new_decoder, |decoder, record, tile| {
        decoder.unpack(record, tile, prediction)
    })
}
