//! A list of what this processor reads and writes. `.ci/test-arm` compares that of ARM with that of x86.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use libdeflater::crc32;

use crate::round::{Noise, Rounding};
use crate::stream::Decoder;
use crate::testing::array;
use crate::{Codec, Element, Layout, Options, Preset, Result, Scalar, decode, describe, encode};

const MAX_BYTES: usize = 1 << 26;

fn files(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// Stores arrays that are larger than the golden ones. Only the first processor does, since their sines and
/// logarithms may differ on the second.
fn simulate(folder: &Path) {
    if fs::create_dir(folder).is_err() {
        return;
    }
    let scalars = Scalar::ALL.into_iter().chain([Scalar::F32, Scalar::F64, Scalar::F32].repeat(7));
    for (seed, scalar) in scalars.enumerate() {
        let element = [Element::Real(scalar), Element::Complex(scalar)][seed % 2];
        let layout = Layout::new(element, &[3 + seed % 7, 40, 90 - seed]).unwrap();
        let chunk =
            encode(&array(&layout, seed as u64), &layout, &Options::default().with_codec(Codec::STORED));
        fs::write(folder.join(format!("simulated-{seed}.rpk")), chunk.unwrap()).unwrap();
    }
}

/// The bytes of a chunk, or of all the slices of a stream.
fn read(path: &Path, mut file: &[u8]) -> Result<Vec<u8>> {
    if path.extension().is_some_and(|extension| extension == "rpk") {
        return decode(file, MAX_BYTES);
    }
    let (mut decoder, mut slices) = (Decoder::new(1), Vec::new());
    while let Some(length) = file.split_off(..4) {
        let packet = file.split_off(..u32::from_be_bytes(length.try_into().unwrap()) as usize).unwrap();
        slices.extend(decoder.decode(packet, MAX_BYTES)?);
    }
    Ok(slices)
}

/// The array packed with each preset and each codec, and rounded in each way.
fn write(data: &[u8], layout: &Layout) -> Vec<(String, Result<Vec<u8>>)> {
    let presets =
        [Preset::Fast, Preset::Default, Preset::Max].map(|preset| Options::default().with_preset(preset));
    let settings = presets.into_iter().chain(Codec::all().map(|codec| Options::default().with_codec(codec)));
    let packed = settings.map(|options| (format!("{options:?}"), encode(data, layout, &options)));
    let roundings =
        [Rounding::new(1e-3, 1e4, Noise::Power), Rounding::to_tolerance(0.01)].map(Result::unwrap);
    let rounded = roundings.map(|rounding| {
        let mut copy = data.to_vec();
        (format!("{rounding:?}"), rounding.apply(&mut copy, layout).map(|()| copy))
    });
    packed.chain(rounded).collect()
}

#[test]
#[ignore = "one half of .ci/test-arm"]
fn transcribe() {
    let folder = PathBuf::from(std::env::var_os("RADIOPACK_TRANSCRIPTS").expect("the script names a folder"));
    let golden = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden");
    simulate(&folder.join("arrays"));
    let sources =
        [golden.join("chunks"), golden.join("streams"), golden.join("refused"), folder.join("arrays")];
    let mut transcript = String::new();
    for path in sources.iter().flat_map(|source| files(source)) {
        let (name, file) = (path.file_name().unwrap().display(), fs::read(&path).unwrap());
        let data = read(&path, &file);
        assert_eq!(data.is_err(), path.starts_with(golden.join("refused")), "{name}");
        let mut results = match (&data, describe(&file)) {
            (Ok(data), Ok(description)) => write(data, &description.layout),
            _ => Vec::new(),
        };
        results.push(("read".into(), data));
        for (action, result) in results {
            writeln!(transcript, "{name}, {action}: {:?}", result.map(|bytes| (bytes.len(), crc32(&bytes))))
                .unwrap();
        }
    }
    fs::write(folder.join(format!("{}.txt", std::env::consts::ARCH)), transcript).unwrap();
}
