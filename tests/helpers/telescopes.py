"""Small simulated files in each telescope's layout, whose data have the noise that their metadata imply."""

import pickle
import sys

import h5py
import numpy as np
from click.testing import CliRunner

from radiopack.cli import main

WIDTH, SECONDS = 390625.0, 2.0
SAMPLES = WIDTH * SECONDS
INPUTS = 5
FIRST, SECOND = np.triu_indices(INPUTS)


def run(*arguments):
    """The command line, in this process. An exception that would be a traceback fails the test."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def correlate(times=24, channels=16, noisy=True, first=FIRST, second=SECOND):
    """Visibilities by time, frequency and product, and the true variance of each complex value."""
    rng = np.random.default_rng(times * channels)
    power = 1e6 * 3.0 ** np.arange(max(first) + 1) * np.linspace(1, 2, channels)[:, None]
    variance = np.broadcast_to(power[:, first] * power[:, second] / SAMPLES, (times, channels, len(first)))
    real, imaginary = rng.standard_normal((2, *variance.shape)) * np.sqrt(variance) * noisy
    cross = 0.01 * np.sqrt(variance * SAMPLES) * (1 + 1j) + (real + 1j * imaginary) / np.sqrt(2)
    return np.where(first == second, power[:, first] + real, cross).astype(np.complex64), variance


def _named(group, path, data, axes, **options):
    dataset = group.create_dataset(path, data=data, **options)
    dataset.attrs["axis"] = np.array(axes, "S")
    return dataset


def chime(path, vis=None, *, weights=None, time_major=True, **options):
    vis = correlate()[0] if vis is None else vis
    times, channels, _ = vis.shape
    order = (0, 1, 2) if time_major else (1, 2, 0)
    axes = [("time", "freq", "prod")[axis] for axis in order]
    with h5py.File(path, "w") as file:
        file.attrs["archive_version"] = "3.1.0"
        _named(file, "vis", vis.transpose(order), axes, **options)
        if weights is not None:
            stored = _named(file, "flags/vis_weight", weights.astype("f4").transpose(order), axes)
            stored.attrs["type"] = "inverse_var"
        _named(file, "flags/frac_lost", np.random.default_rng(0).random((times, channels)), ["time", "freq"])
        products = np.triu_indices(int(np.sqrt(2 * vis.shape[2])))
        file["index_map/prod"] = np.rec.fromarrays(products, [("input_a", "u2"), ("input_b", "u2")])
        bands = [(800 - n * WIDTH / 1e6, WIDTH / 1e6) for n in range(channels)]
        file["index_map/freq"] = np.array(bands, [("centre", "f8"), ("width", "f8")])
        stamps = [(n, 1.5e9 + SECONDS * n) for n in range(times)]
        file["index_map/time"] = np.array(stamps, [("fpga_count", "u8"), ("ctime", "f8")])
    return path


def uvh5(path, vis=None, *, baseline_major=False):
    vis = correlate()[0] if vis is None else vis
    times, channels, baselines = vis.shape
    time, baseline = np.indices((times, baselines)).reshape(2, -1)
    if baseline_major:
        baseline, time = np.indices((baselines, times)).reshape(2, -1)
    with h5py.File(path, "w") as file:
        data = file.create_dataset("Data/visdata", data=vis[time, :, baseline][..., None], chunks=True)
        file.create_dataset("Data/nsamples", data=np.full(data.shape, 0.5, "f4"), compression="lzf")
        file.create_dataset("Data/flags", data=np.zeros(data.shape, bool), compression="lzf")
        header = {
            "ant_1_array": FIRST[baseline],
            "ant_2_array": SECOND[baseline],
            "time_array": 2459000 + time * 2 * SECONDS / 86400,
            "integration_time": np.full(len(time), 2 * SECONDS),
            "channel_width": WIDTH,
            "polarization_array": [-5],
            "Nfreqs": channels,
        }
        file.create_group("Header").update(header)
    return path


def kat(path, vis=None, *, version=2):
    vis = correlate()[0] if vis is None else vis
    names = [[f"ant{a}h", f"ant{b}h"] for a, b in zip(FIRST, SECOND, strict=True)]
    channels = vis.shape[1]
    settings = {"bandwidth": WIDTH * channels, "n_chans": channels, "int_time": SECONDS}
    with h5py.File(path, "w") as file:
        file.attrs["version"] = f"{version}.0"
        file["Data/correlator_data"] = vis[..., None].copy().view("f4")
        file["Data/timestamps"] = 1.4e9 + SECONDS * np.arange(len(vis))
        if version == 2:
            settings["bls_ordering"] = np.array(names, "S")
            file.create_group("MetaData/Configuration/Correlator").attrs.update(settings)
        else:
            state = file.create_group("TelescopeState").attrs
            shared = [[sys.intern(name) for name in pair] for pair in names]
            for key, value in (settings | {"bls_ordering": shared}).items():
                state[f"sdp_l0_{key}"] = np.void(pickle.dumps(value, 2))
    return path


def tianlai(path, vis=None):
    vis = correlate()[0] if vis is None else vis
    with h5py.File(path, "w") as file:
        file.attrs.update(freqstep=WIDTH / 1e6, inttime=SECONDS)
        file["vis"], file["vis_mask"] = vis, vis.imag > vis.real
        file["vis"].attrs["dimname"] = "Time, Frequency, Baseline"
        file["blorder"] = np.stack([FIRST, SECOND], axis=1) + 1
    return path


def breakthrough(path, spectra=None):
    spectra = correlate(channels=256)[0][:, None, :, 0].real if spectra is None else spectra
    with h5py.File(path, "w") as file:
        file.attrs.update(CLASS=np.bytes_("FILTERBANK"), VERSION=np.bytes_("1.0"))
        data = file.create_dataset("data", data=spectra, chunks=(1, 1, spectra.shape[2]))
        data.attrs.update(foff=-WIDTH / 1e6, tsamp=SECONDS)
        for dimension, label in zip(data.dims, ("time", "feed_id", "frequency"), strict=True):
            dimension.label = label
        file.create_dataset("mask", spectra.shape, "u1", chunks=True)
    return path


def skalow(path, vis=None):
    with h5py.File(path, "w") as file:
        file["correlation_matrix/data"] = (correlate()[0] if vis is None else vis)[..., None]
    return path


def pipeline(dataset):
    settings = dataset.id.get_create_plist()
    return [settings.get_filter(n)[0] for n in range(settings.get_nfilters())]
