"""Sizes, speed and memory of rounding."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import radiopack
from arrays import MIB, Array, simulated
from peers import BITSHUFFLE
from report import Report, table
from timing import added_memory, least, processes, through_hdf5, timed

# As in the paper, LZF and DEFLATE follow HDF5's shuffle.
FILTERS: dict[str, Mapping[str, Any]] = {
    "LZF": dict(compression="lzf", shuffle=True),
    "DEFLATE": dict(compression="gzip", compression_opts=4, shuffle=True),
    "Bitshuffle": BITSHUFFLE,
    "radiopack": radiopack.Filter(),
}
# The paper's Table 1: Bitshuffle on real CHIME Pathfinder data.
PAPER = {0: 59.6, 1e-5: 37.1, 1e-4: 32.0, 1e-3: 27.9, 1e-2: 22.2}
FRACTION = 1e-3
LEAD_POINTS = 4
BLOCK_MIB = 1


class Observation:
    """A simulated array that holds whole upper triangles of products."""

    def __init__(self, array: Array) -> None:
        self.vis, self.samples, self.chunks = array.data, array.samples, array.chunks
        self.axis = array.axes.index("prod")
        self.inputs = np.triu_indices(int(np.sqrt(2 * self.vis.shape[self.axis])))

    def rounded(self, fraction: float = FRACTION, samples: Any = None, **options: Any) -> NDArray[Any]:
        samples = self.samples if samples is None else samples
        return radiopack.round_visibilities(self.vis, *self.inputs, samples, fraction, self.axis, **options)


def label(fraction: float) -> str:
    return f"1e{np.log10(fraction):.0f}" if fraction else "0"


def sizes(report: Report) -> str:
    chime, found, rows = Observation(simulated("chime_int")), {}, []
    for fraction, in_paper in PAPER.items():
        vis = chime.rounded(fraction)
        found[fraction] = row = {
            name: through_hdf5(vis, chime.chunks, options).size for name, options in FILTERS.items()
        }
        lead = row["Bitshuffle"] - row["radiopack"]
        report.at_least(f"lead over Bitshuffle at f = {label(fraction)}", lead, LEAD_POINTS, ".1f")
        rows.append([label(fraction), *(f"{size:.1f}%" for size in row.values()), f"{in_paper}%"])
    draw(found, report.path("images/rounding.png"))
    header = ["f", *FILTERS, "Bitshuffle in the paper, on real data"]
    return "Size of the simulated `chime_int` after `round_visibilities`:\n\n" + table(header, rows)


def draw(found: dict[float, dict[str, float]], path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, colour in zip(FILTERS, ("0.65", "tab:olive", "tab:orange", "tab:blue"), strict=True):
        lossless, *rounded = (row[name] for row in found.values())
        axes.plot(0, lossless, "o", color=colour)
        axes.plot(range(1, len(found)), rounded, "o-", color=colour, label=name)
    axes.set_xticks(range(len(found)), ["lossless", *map(label, list(found)[1:])])
    axes.set(xlabel="f: largest added variance / thermal variance", ylabel="size (% of the input)")
    axes.set(title="Simulated 16-input correlator, 32-bit integers", ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=120)


def speeds(report: Report) -> str:
    columns = {name: speeds_of(Observation(simulated(name))) for name in ("chime_int", "chime_float", "kat7")}
    rows = (
        [
            model,
            *(report.at_least(f"{model} on {name}", column[model], 1) for name, column in columns.items()),
        ]
        for model in columns["kat7"]
    )
    caption = "Speed, as a multiple of Bitshuffle + LZ4 writing the result through h5py:"
    return caption + "\n\n" + table(["", *(f"`{name}`" for name in columns)], rows)


def seconds_of(work: Callable[..., object], *arguments: Any, **options: Any) -> Callable[[], float]:
    return lambda: timed(work, *arguments, **options)[0]


def speeds_of(observation: Observation) -> dict[str, float]:
    vis, samples, rounded = observation.vis, observation.samples, observation.rounded()
    shape = [length if axis < 3 else 1 for axis, length in enumerate(vis.shape)]
    weights = np.full(shape, 1e-6, "f4")
    shape[observation.axis] = 1
    varying = np.full(shape, samples)
    models = {
        "peer": lambda: through_hdf5(rounded, observation.chunks, BITSHUFFLE).write,
        "`round_visibilities`": seconds_of(observation.rounded),
        "the same, `samples` by frequency and time": seconds_of(observation.rounded, samples=varying),
        "`round_by_weights`": seconds_of(radiopack.round_by_weights, vis, weights, FRACTION),
        "`round_power`": seconds_of(radiopack.round_power, vis, samples, FRACTION),
        "`round_to_tolerance`": seconds_of(radiopack.round_to_tolerance, vis, 3.0),
    }
    ours = least(models)
    peer = ours.pop("peer")
    return {name: peer / seconds for name, seconds in ours.items()}


def working_memory(array: Array) -> tuple[float, float]:
    """The size of a rounded array, and what rounding added beyond it to this process's peak, in MiB."""
    chime = Observation(array)
    work = partial(chime.rounded, samples=np.full(chime.vis.shape[-1], chime.samples))
    work()
    chime.vis = np.tile(chime.vis, (8, 1, 1))
    return chime.vis.nbytes / MIB, added_memory(work)


def memory(report: Report) -> str:
    with processes(1) as fresh:
        size, extra = fresh.apply(working_memory, [simulated("chime_int")])
    checked = report.at_most("memory of rounding, MiB", extra, BLOCK_MIB, ".1f")
    return f"Rounding {size:.0f} MiB takes {checked} MiB beyond its output."


def full_covariance() -> str:
    rng, rows = np.random.default_rng(1), []
    for inputs, matrices in ((16, 512), (64, 32), (256, 4)):
        sky = rng.standard_normal((matrices, inputs, 16)).view(complex)
        a, b = np.triu_indices(inputs)
        vis = (sky @ sky.conj().swapaxes(1, 2) + np.eye(inputs))[:, a, b].astype("c8", order="C")
        arguments = (vis, a, b, 1e6, FRACTION, 1, "full")
        if radiopack.rounding.round_visibilities_counted(*arguments).unknown:
            raise SystemExit("the full covariance left a positive definite matrix unrounded")
        seconds = least({"full": seconds_of(radiopack.round_visibilities, *arguments)})["full"]
        rows.append([str(inputs), f"{1e3 * seconds / matrices:.3g}", f"{vis.nbytes / seconds / 1e6:.0f}"])
    return "Full covariance, complex64:\n\n" + table(["inputs", "ms per matrix", "MB/s"], rows)


def run(report: Report) -> None:
    report.publish("rounding", sizes(report), speeds(report))
    report.show("memory and full covariance", memory(report), full_covariance())
