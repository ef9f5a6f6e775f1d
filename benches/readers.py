"""Each telescope's own reader on a simulated file: as it was written, and after `convert`.

katdal holds other packages back, so give these readers an environment of their own:
`pip install ".[readers]"`. One that is not installed is left out.
"""

import importlib.util
import logging
import os
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np

import radiopack
from arrays import MIB
from report import table
from timing import assert_same_bits, least

# The size with `--chunks auto`, over that with `bulk`.
SIZE_TARGET = 1.03
DUMPS, WIDTH, SECONDS = 128, 208984.375, 8.0
# With `bulk`, each step of a walk takes a tenth of a second.
WALKED = 48


def visibilities(first, second, channels):
    """By time, channel and product: drifting fringes in thermal noise, under a bandpass."""
    rng = np.random.default_rng(0)
    band = 1 + 0.5 * np.sin(np.linspace(0, 3, channels))[:, None]
    gain = np.sqrt(1e6 * rng.uniform(1, 3, max(second) + 1))
    turns = rng.normal(0, 0.01, (2, len(first)))
    out = np.empty((DUMPS, channels, len(first)), "c8")
    for dump in range(DUMPS):
        real, imaginary = rng.standard_normal((2, channels, len(first)), "f4") / np.sqrt(WIDTH * SECONDS)
        sky = 0.005 * np.exp(2j * np.pi * (turns[0] * dump + turns[1] * np.arange(channels)[:, None]))
        vis = np.where(first == second, 1 + real, sky + (real + 1j * imaginary) / np.sqrt(2))
        out[dump] = vis * band * gain[first] * gain[second]
    return out


class Katdal:
    """MeerKAT v3, with one dump in a chunk."""

    steps = ("open", f"walk over {WALKED} dumps", "one product")

    def write(self, path):
        inputs = np.array([f"m{antenna:03}{feed}" for antenna in range(6) for feed in "hv"], "S")
        first, second = np.triu_indices(len(inputs))
        vis, start = visibilities(first, second, 512), 1.5e9
        sensor = [("timestamp", "f8"), ("value", "S40"), ("status", "S7")]
        with h5py.File(path, "w") as file:
            file.attrs["version"] = "3.0"
            data = vis[..., None].view("f4")
            file.create_dataset("Data/correlator_data", data=data, chunks=(1, *data.shape[1:]))
            # With NumPy 2.2 or later, katdal 0.23 opens only files in which the sample counter wraps once.
            dumps = np.arange(DUMPS)
            file["Data/timestamps"] = start + SECONDS * dumps - (dumps > 9) * 2**48 / 1712e6
            correlator = file.create_group("TelescopeModel/cbf").attrs
            correlator["class"] = "CorrelatorBeamformer"
            correlator["bls_ordering"] = np.stack([inputs[first], inputs[second]], axis=1)
            correlator.update(int_time=SECONDS, n_chans=512, bandwidth=512 * WIDTH)
            correlator.update(sync_time=start, scale_factor_timestamp=1712e6)
            for antenna in range(6):
                group = file.create_group(f"TelescopeModel/m{antenna:03}")
                group.attrs["class"] = "AntennaPositioner"
                group.attrs["observer"] = (
                    f"m{antenna:03}, -30:42:39.8, 21:26:38.0, 1035, 13.5, {30 * antenna} 0 0"
                )
                for name, value in (("activity", "track"), ("target", "field, radec, 0, -30")):
                    group[name] = np.array([(start - 1, value, "nominal")], sensor)

    def open(self, path):
        import katdal

        return katdal.open(str(path), band="l")

    def reads(self, path):
        data = self.open(path)
        return (lambda: [data.vis[dump] for dump in range(WALKED)]), (lambda: data.vis[:, :, 7])


class Blimpy:
    """Breakthrough Listen, with one spectrum in a chunk, under Bitshuffle."""

    steps = ("open", f"walk over {WALKED} spectra", "one spectrum")

    def write(self, path):
        band = 1e9 * (1.2 - np.cos(np.linspace(0, 128 * np.pi, 1 << 16)) ** 8)
        spectra = (np.random.default_rng(0).gamma(102, size=(DUMPS, 1, band.size)) * band).astype("f4")
        with h5py.File(path, "w") as file:
            file.attrs.update(CLASS=np.bytes_("FILTERBANK"), VERSION=np.bytes_("1.0"))
            data = file.create_dataset(
                "data", data=spectra, chunks=(1, 1, band.size), **hdf5plugin.Bitshuffle()
            )
            data.attrs.update(fch1=1500.0, foff=-2.79e-6, tsamp=18.25, tstart=58000.0)
            data.attrs.update(nchans=band.size, nifs=1, nbits=32)

    def open(self, path):
        from blimpy import Waterfall

        return Waterfall(str(path), load_data=False)

    def reads(self, path):
        def spectrum(data, index):
            data.read_data(t_start=index, t_stop=index + 1)
            return data.data

        def walk():
            data = self.open(path)
            return [spectrum(data, index) for index in range(WALKED)]

        return walk, lambda: spectrum(self.open(path), DUMPS // 2)


class Pyuvdata:
    """UVH5, in the chunks that pyuvdata chooses."""

    steps = ("open", "four times, one by one", "one baseline", f"walk over {WALKED} rows, in h5py")
    options = dict(run_check=False, file_type="uvh5")  # noqa: RUF012

    def write(self, path):
        from astropy.coordinates import EarthLocation
        from astropy.utils import data, iers
        from pyuvdata import Telescope, UVData

        iers.conf.auto_download = data.conf.allow_internet = False
        first, second = np.triu_indices(7)
        telescope = Telescope.new(
            name="simulated",
            instrument="simulated",
            location=EarthLocation.from_geodetic(21.43, -30.72, 1050),
            antenna_positions={n: np.array([14.0 * n, n * n, 0]) for n in range(7)},
            update_from_known=False,
        )
        file = UVData.new(
            freq_array=1e8 + WIDTH * np.arange(384),
            polarization_array=[-5, -6, -7, -8],
            times=2458800 + SECONDS / 86400 * np.arange(DUMPS),
            antpairs=list(zip(first.tolist(), second.tolist(), strict=True)),
            telescope=telescope,
            do_blt_outer=True,
            time_axis_faster_than_bls=False,
            empty=True,
        )
        inputs = (
            np.add.outer(2 * side, feeds).ravel()
            for side, feeds in ((first, [0, 1, 0, 1]), (second, [0, 1, 1, 0]))
        )
        vis = visibilities(*inputs, 384).reshape(DUMPS, 384, len(first), 4)
        file.data_array = vis.transpose(0, 2, 1, 3).reshape(-1, 384, 4)
        file.write_uvh5(str(path), run_check=False, data_write_dtype="c8")

    def open(self, path, read_data=False, **selection):
        from pyuvdata import UVData

        return UVData.from_file(str(path), read_data=read_data, **self.options, **selection)

    def reads(self, path):
        times = np.unique(self.open(path).time_array)[:4]

        def rows():
            with h5py.File(path, rdcc_nbytes=MIB) as file:
                data = file["Data/visdata"]
                return [data[row] for row in range(WALKED)]

        return (
            lambda: [self.open(path, True, times=[time]).data_array for time in times],
            lambda: self.open(path, True, bls=[(1, 3)]).data_array,
            rows,
        )


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def rows_of(report, name, reader, folder):
    paths = {kind: folder / f"{name}-{kind}.h5" for kind in ("before", "auto", "bulk")}
    reader.write(paths["before"])
    # The first call imports the reader.
    reader.open(paths["before"])
    for kind in ("auto", "bulk"):
        radiopack.convert(paths["before"], paths[kind], chunks=kind)
    work = {kind: (partial(reader.open, path), *reader.reads(path)) for kind, path in paths.items()}
    for step, title in enumerate(reader.steps):
        if step:
            assert_same_bits(*(np.array(work[kind][step]()) for kind in ("before", "auto")))
        seconds = least(
            {kind: partial(cpu_seconds, work[kind][step]) for kind in paths}, rounds=3, patience=1
        )
        yield [f"{name}: {title}", *(f"{1000 * value:.0f}" for value in seconds.values())]
    before, auto, bulk = map(os.path.getsize, paths.values())
    report.at_most(f"{name}, size of auto over bulk", auto / bulk, SIZE_TARGET, ".3f")
    yield [f"{name}: size, MiB", *(f"{size / MIB:.1f}" for size in (before, auto, bulk))]


def run(report):
    logging.disable()
    rows = []
    for name, reader in {"katdal": Katdal(), "blimpy": Blimpy(), "pyuvdata": Pyuvdata()}.items():
        if importlib.util.find_spec(name) is None:
            print(f"{name} is not installed, and was left out", file=sys.stderr)
            continue
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rows += rows_of(report, name, reader, Path(folder))
    header = ["CPU time, ms", "before", "`auto`", "`bulk`"]
    report.publish("readers", table(header, rows))
