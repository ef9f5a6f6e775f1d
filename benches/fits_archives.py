"""FITS and filterbank files beside gzip, xz, fpack and the hrzip codec, in CPU time on one thread.

Needs gzip, xz, and fpack (Debian: libcfitsio-bin). Exits 1 if a target is missed.
"""

import argparse
import filecmp
import os
import resource
import subprocess
import sys
import tempfile
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.io import fits
from h5py import h5z

import radiopack
from convert import MEASURED, MEMORY_MIB
from radiopack.archive.convert import originals
from radiopack.archive.convert.options import Options
from radiopack.archive.fits import plan, reading, writing
from radiopack.archive.fits.recognition import format_of
from radiopack.archive.hdf5 import files
from radiopack.archive.hdf5.resources import Resources
from report import Report, table
from simulate import bandpass

MIB = 1 << 20
SIMULATED_MIB, LARGE_MIB = 64, 2048
# xz is slow, so it gets only the start of a larger file, as LZMA does in the hrzip paper.
XZ_BYTES = 9 * MIB
OVER_GZIP_BYTES, SHARE_OF_XZ, SPEED_OF_GZIP = 8000, 0.95, 2


class Trip(NamedTuple):
    """Bytes stored, CPU seconds to pack and to unpack, and whether every byte came back."""

    size: float
    pack: float
    unpack: float
    exact: bool = True


def write_table(path, mebibytes, name, row, fill, **cards):
    """A file with one table, whose rows `fill` makes one at a time."""
    hdu = fits.BinTableHDU(np.zeros(1, row), name=name)
    hdu.header.update(cards, NAXIS2=max(1, mebibytes * MIB // row.itemsize))
    with open(path, "wb") as out:
        out.write((fits.PrimaryHDU().header.tostring() + hdu.header.tostring()).encode())
        for number in range(hdu.header["NAXIS2"]):
            values = np.zeros((), row)
            fill(number, values)
            out.write(values.tobytes())
        out.write(bytes(-out.tell() % 2880))


def search(path, mebibytes):
    """PSRFITS search mode like FAST's: rows of 1024 times, 2 polarisations and 4096 channels of 8 bits."""
    rng, shape = np.random.default_rng(0), (1024, 2, 4096)
    level = (30 * bandpass(rng, 4096) * rng.lognormal(0, 0.1, 4096)).astype("f4")
    small = [(name, ">f4", 4096) for name in ("DAT_FREQ", "DAT_WTS")]
    small += [(name, ">f4", 8192) for name in ("DAT_OFFS", "DAT_SCL")]

    def fill(number, row):
        row["OFFS_SUB"], row["DAT_FREQ"] = 0.05 * number, np.linspace(1000, 1500, 4096)
        row["DAT_WTS"] = row["DAT_SCL"] = 1
        row["DATA"] = (level / 24 * rng.standard_gamma(24, shape, "f4") + 0.5).clip(0, 255)

    row = np.dtype([("OFFS_SUB", ">f8"), *small, ("DATA", "u1", shape)])
    write_table(path, mebibytes, "SUBINT", row, fill, NSBLK=1024, NPOL=2, NCHAN=4096, NBITS=8)


def spectra(path, mebibytes):
    """SDFITS like FAST's: rows of 65,536 channels, each with two total powers and two cross terms."""
    rng = np.random.default_rng(0)
    power = 4e11 * bandpass(rng, 65536)[:, None] * np.array([1, 0.9, 0, 0])
    sigma = np.hstack([power[:, :2], power[:, :2] / 2**0.5]) / 7629**0.5

    def fill(number, row):
        row["OBJECT"], row["UTOBS"] = "simulated", 60000 + number / 86400
        row["DATA"] = power + sigma * rng.standard_normal(power.shape, "f4")

    row = np.dtype([("OBJECT", "S16"), ("UTOBS", ">f8"), ("DATA", ">f4", power.shape)])
    write_table(path, mebibytes, "SINGLE DISH", row, fill)


def cpu_seconds(work, *arguments, **options):
    """Of this process and its children."""

    def used():
        return sum(
            sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        )

    start = used()
    work(*arguments, **options)
    return used() - start


def piped(command, source, target):
    with open(target, "wb") as out:
        return cpu_seconds(
            subprocess.run, [*command.split(), source], stdout=out, stderr=subprocess.PIPE, check=True
        )


def program(pack, unpack, most_bytes=None):
    """The trial of a peer. Its figures for the first `most_bytes` are scaled up to the whole file."""

    def trial(path, folder):
        start, packed, back = folder / "start", folder / "packed", folder / "back"
        with open(path, "rb") as stream:
            scale = path.stat().st_size / start.write_bytes(stream.read(most_bytes))
        try:
            seconds = piped(pack, start, packed), piped(unpack, packed, back)
        except subprocess.CalledProcessError:
            return None
        figures = (scale * figure for figure in (packed.stat().st_size, *seconds))
        return Trip(*figures, filecmp.cmp(start, back, shallow=False))

    return trial


def ours(preset):
    def trial(path, folder):
        packed, back = folder / "packed.h5", folder / "back"
        pack = cpu_seconds(radiopack.convert, path, packed, preset=preset, threads=1, overwrite=True)
        unpack = cpu_seconds(radiopack.restore, packed, back, threads=1, overwrite=True)
        return Trip(packed.stat().st_size, pack, unpack, filecmp.cmp(path, back, shallow=False))

    return trial


def hrzip(path, folder):
    """What `convert` does, reading back included, with the codec forced on each array."""
    packed, back, resources = folder / "packed.h5", folder / "back", Resources(1, None)

    def storage(name, dataset, elements):
        settings = originals.storage(Options(), name, dataset, elements)
        if dataset.arrays:
            settings.remove_filter(h5z.FILTER_ALL)
            settings.set_filter(radiopack.FILTER_ID, 0, radiopack.Filter(codec="hrzip").filter_options)
        return settings

    def convert():
        with open(path, "rb") as source:
            writing.write(plan.Plan(source, format_of(source)), source, packed, storage, resources)
        with files.opened(packed) as file:
            deque(reading.pieces(file, resources), 0)

    pack = cpu_seconds(convert)
    unpack = cpu_seconds(radiopack.restore, packed, back, threads=1, overwrite=True)
    return Trip(packed.stat().st_size, pack, unpack, filecmp.cmp(path, back, shallow=False))


METHODS = {
    "gzip -6": program("gzip -6 -n -c", "gzip -d -c", SIMULATED_MIB * MIB),
    "xz -6": program("xz -6 -T1 -c", "xz -d -T1 -c", XZ_BYTES),
    # Lossless, with tables too, and with checksums left alone.
    "fpack": program("fpack -C -table -g2 -q 0 -S", "funpack -C -S"),
    "hrzip": hrzip,
    "`fast`": ours("fast"),
    "`default`": ours("default"),
}


def best(trial, path, folder):
    """Small files are tried again, since their first trial also warms the caches."""
    trips = [
        trial(path, folder)
        for _ in range(1 if path.stat().st_size > XZ_BYTES or trial is METHODS["xz -6"] else 2)
    ]
    return trips[0] and Trip(*map(min, zip(*trips, strict=True)))


def size_row(name, size, trips):
    cells = (f"{100 * t.size / size:.1f}{'' if t.exact else '*'}" if t else "-" for t in trips.values())
    return [name, f"{size / 1000:,.0f}", *cells]


def speed_row(name, size, trips):
    cells = (f"{size / t.pack / 1e6:.0f} / {size / t.unpack / 1e6:.0f}" if t else "-" for t in trips.values())
    return [name, *cells]


def comparison(report, real, folder):
    simulated = {"simulated search": folder / "search.fits", "simulated spectra": folder / "spectra.fits"}
    for make, path in zip((search, spectra), simulated.values(), strict=True):
        make(path, SIMULATED_MIB)
    found = {
        name: (path.stat().st_size, {method: best(trial, path, folder) for method, trial in METHODS.items()})
        for name, path in (real | simulated).items()
    }
    for name, (_, trips) in found.items():
        excess = trips["`default`"].size - trips["gzip -6"].size
        report.at_most(f"bytes over gzip, {name}", excess, OVER_GZIP_BYTES, ".0f")
        if name in simulated:
            ratio = trips["gzip -6"].pack / trips["`default`"].pack
            report.at_least(f"speed against gzip, {name}", ratio, SPEED_OF_GZIP)
    together = {name: found.pop(name) for name in simulated}
    if real:
        columns = {method: [trips[method] for _, trips in found.values()] for method in METHODS}
        sums = {m: Trip(*np.sum(c, axis=0)[:3]) if all(c) else None for m, c in columns.items()}
        together = {f"{len(real)} real files": (sum(size for size, _ in found.values()), sums)} | together
        share = sums["`default`"].size / sums["xz -6"].size
        report.at_most("size against xz", share, SHARE_OF_XZ, ".3f")
    report.show(
        "each file", table(["size in %", "kB", *METHODS], (size_row(n, *f) for n, f in found.items()))
    )
    sizes = table(["size in %", "kB", *METHODS], (size_row(n, *f) for n, f in together.items()))
    speeds = table(["MB/s, in / out", *METHODS], (speed_row(n, *f) for n, f in together.items()))
    report.publish("fits", sizes, speeds)


def measured(*arguments):
    """CPU seconds and peak MiB of the whole command."""
    command, status = [sys.executable, "-c", MEASURED, *arguments, "--threads", "1"], []
    seconds = cpu_seconds(
        lambda: status.append(subprocess.run(command, check=True, capture_output=True, text=True))
    )
    return seconds, int(status[0].stderr.split("VmHWM:")[1].split()[0]) / 1024


def large_row(report, make, mebibytes, folder):
    source, packed, back = (folder / name for name in ("large.fits", "large.h5", "restored.fits"))
    make(source, mebibytes)
    (pack, pack_peak), (unpack, unpack_peak) = (
        measured("convert", source, packed),
        measured("restore", packed, back),
    )
    if not filecmp.cmp(source, back, shallow=False):
        raise SystemExit("a round trip changed the data")
    size, name = source.stat().st_size, f"simulated {make.__name__}, {mebibytes} MiB"
    ratio = report.at_least(
        f"speed, {name}", METHODS["gzip -6"](source, folder).pack / pack, SPEED_OF_GZIP, ".1f"
    )
    peaks = (report.at_most(f"memory, {name}", peak, MEMORY_MIB, ".0f") for peak in (pack_peak, unpack_peak))
    for path in (source, packed, back):
        path.unlink()
    return [name, f"{size / pack / 1e6:.0f} / {size / unpack / 1e6:.0f}", ratio, " / ".join(peaks)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path, metavar="DIR", help="also measure the files in DIR")
    parser.add_argument(
        "--large",
        type=int,
        nargs="?",
        const=LARGE_MIB,
        metavar="MIB",
        help="instead, memory on files of 2 GiB or this size; takes three times that in TMPDIR",
    )
    parser.add_argument("--update-docs", action="store_true", help="rewrite the figures in docs/")
    arguments = parser.parse_args()
    report, real = Report(arguments.update_docs), {}
    print(report.measured_on())
    for path in sorted(filter(os.path.isfile, arguments.real.iterdir())) if arguments.real else ():
        with open(path, "rb") as stream:
            real |= {f"`{path.name}`": path} if format_of(stream) else {}
    with tempfile.TemporaryDirectory() as folder:
        if arguments.large:
            rows = [large_row(report, make, arguments.large, Path(folder)) for make in (search, spectra)]
            header = ["the whole command", "MB/s, in / out", "speed in, gzip -6 = 1", "peak MiB, in / out"]
            report.publish("large", table(header, rows))
        else:
            comparison(report, real, Path(folder))
    return report.verdict()


if __name__ == "__main__":
    sys.exit(main())
