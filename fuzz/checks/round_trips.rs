//! What is written is read back, and is the same at every vector level and on two threads.

use radiopack::round::{Noise, Rounding};
use radiopack::stream::{self, Decoder, Encoder};
use radiopack::{Codec, Layout, Options, Preset};

use super::input::Input;
use super::{arrays, same_on_two_machines};

const MAX_ELEMENTS: usize = 1 << 14;

/// Every preset, codec and predictor, and the stream.
pub fn lossless(bytes: &[u8]) {
    let input = &mut Input(bytes);
    let mut options = Options::default();
    options.preset = input.pick(&[Preset::Default, Preset::Default, Preset::Fast, Preset::Max]);
    options.codec = Codec::all().nth(input.below(2 * Codec::all().count()));
    options.predictor = predictor(input, options.codec);
    let is_stream = input.below(8) == 7;
    let mut stream_options = stream::Options::default();
    stream_options.predictor = predictor(input, "xor".parse().ok());
    stream_options.key_interval = 1 + input.below(8) as u64;
    let layout = arrays::layout(input, MAX_ELEMENTS);
    let data = arrays::array(input, &layout);
    if is_stream && layout.element().scalar().is_some() {
        same_on_two_machines(bytes, |_| through_a_stream(&data, &layout, &stream_options));
    } else {
        same_on_two_machines(bytes, |fill| through_a_chunk(&data, &layout, &options, fill));
    }
}

/// Rounding again changes nothing, and the codecs keep what rounding leaves.
pub fn rounding(bytes: &[u8]) {
    let input = &mut Input(bytes);
    let any = [0; 2].map(|_| f64::from_bits(input.number(8)));
    let fraction = input.pick(&[1e-5, 1e-3, 0.1, 1.0, 1e-9, 0.0, any[0]]);
    let usual = f64::exp2(40.0 * input.share());
    let samples = input.pick(&[usual, usual, usual, 1.0, 1e29, any[1]]);
    let (mut layout, mut noise) = (arrays::layout(input, MAX_ELEMENTS / 64), Noise::Power);
    if let inputs @ 1..=8 = input.below(12) {
        let mut shape = layout.shape().to_vec();
        let axis = input.below(shape.len() + 1);
        shape.insert(axis, inputs * (inputs + 1) / 2);
        layout = Layout::new(layout.element(), &shape).unwrap().with_order(layout.order());
        noise = Noise::Products { axis };
    }
    // Their product makes a tolerance of any size.
    let rules = [Rounding::new(fraction, samples, noise), Rounding::to_tolerance(fraction * samples)];
    let Ok(rounding) = rules[usize::from(input.below(4) == 3)] else { return };
    let data = arrays::array(input, &layout);
    let rounded = same_on_two_machines(bytes, |_| {
        let mut once = data.clone();
        assert_eq!(rounding.apply(&mut once, &layout).is_ok(), rounding.check(&layout).is_ok());
        let mut twice = once.clone();
        let _ = rounding.apply(&mut twice, &layout);
        assert!(once == twice, "a second rounding changes {layout:?} with {rounding:?}");
        once
    });
    assert!(rounded == data || (fraction != 0.0 && rounding.check(&layout).is_ok()));
    through_a_chunk(&rounded, &layout, &Options::default(), 0);
}

fn predictor(input: &mut Input, codec: Option<Codec>) -> Option<String> {
    let names = codec.map_or(&[][..], Codec::predictors);
    names.get(input.below(2 * names.len())).map(|name| name.to_string())
}

/// Returns the chunk.
pub fn through_a_chunk(data: &[u8], layout: &Layout, options: &Options, fill: u8) -> Vec<u8> {
    let mut chunk = vec![fill; radiopack::bound(layout)];
    let length = radiopack::encode_into(data, layout, options, &mut chunk).unwrap();
    chunk.truncate(length);
    assert_eq!(&radiopack::describe(&chunk).unwrap().layout, layout);
    let mut back = vec![fill; 1 + data.len()];
    radiopack::decode_into(&chunk, &mut back[1..], 0).unwrap();
    assert!(back[1..] == *data, "{options:?} changes {layout:?}");
    chunk
}

/// Sends up to 12 slices of the first axis. Returns their chunks, since the packets' headers are random.
fn through_a_stream(data: &[u8], layout: &Layout, options: &stream::Options) -> Vec<Vec<u8>> {
    let shape = layout.shape().get(1..).unwrap_or_default();
    let layout = Layout::new(layout.element(), shape).unwrap().with_order(layout.order());
    let (mut encoder, mut decoder) = (Encoder::new(&layout, options).unwrap(), Decoder::new(0));
    let send = |slice: &[u8]| {
        let packet = encoder.encode(slice).unwrap();
        assert!(decoder.decode(&packet, slice.len()).unwrap() == slice, "{options:?} changes {layout:?}");
        packet[25..].to_vec()
    };
    data.chunks(layout.bytes().max(1)).take(12).map(send).collect()
}
