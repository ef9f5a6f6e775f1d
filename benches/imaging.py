"""What rounding does to the image of a simulated field, beside Dysco."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import radiopack
from dysco import through_dysco
from report import table
from timing import through_hdf5

ANTENNAS, DUMPS, CHANNELS, SAMPLES = 24, 256, 32, 1e6
PIXELS, LONGEST_BASELINE = 192, 900
PIXEL = 1 / (4 * LONGEST_BASELINE)
FRACTIONS, DYSCO_BITS = (1e-1, 1e-2, 1e-3, 1e-4), (3, 4, 6, 8, 10)
FRACTION, TOLERANCE, BITS, FINE_TOLERANCE = 1e-2, 2**-5, 6, 1e-4
COLOURS = {"fraction": "tab:blue", "tolerance": "tab:green", "Dysco": "tab:orange"}


class Observation:
    """Whole triangles of products by time, product and frequency. Only the cross-products are measured."""

    def __init__(self, vis, first, second, samples):
        self.all, self.inputs, self.samples = vis, (first, second), samples
        self.cross = first != second
        power = vis[:, ~self.cross].real.astype("f8")
        self.vis = vis[:, self.cross]
        self.variance = power[:, first[self.cross]] * power[:, second[self.cross]] / samples

    def by_fraction(self, fraction):
        rounded = radiopack.round_visibilities(self.all, *self.inputs, self.samples, fraction)
        return self._stored(rounded[:, self.cross])

    def to_tolerance(self, tolerance):
        return self._stored(radiopack.round_to_tolerance(self.vis, tolerance))

    def by_dysco(self, bits):
        size, back = through_dysco(self.vis, *(side[self.cross] for side in self.inputs), bits)
        return self._trial(100 * size / self.vis.nbytes, back)

    def _stored(self, rounded):
        chunks = (min(len(rounded), 64), *rounded.shape[1:])
        return self._trial(
            through_hdf5(np.ascontiguousarray(rounded), chunks, radiopack.Filter()).size, rounded
        )

    def _trial(self, size, back):
        error, known = back - self.vis, self.variance > 0
        return Trial(size, np.mean(abs(error[known]) ** 2 / self.variance[known]), error)


class Trial(NamedTuple):
    """The size in % of the input, the added share of the thermal variance, and each value's error."""

    size: float
    added: float
    error: np.ndarray


def size_at(added, trials):
    """Between whole bits, size is linear in the logarithm of the variance."""
    x, y = np.array(sorted((math.log(trial.added), trial.size) for trial in trials)).T
    return np.interp(math.log(added), x, y, left=math.nan, right=math.nan)


class Field:
    """A calibrator of 1 Jy at the phase centre and 20 sources of 2 to 30 mJy, tracked for four hours."""

    def __init__(self):
        rng = np.random.default_rng(1)
        first, second = np.triu_indices(ANTENNAS)
        cross = first != second
        places = (
            LONGEST_BASELINE / 2 * np.sqrt(rng.random(ANTENNAS)) * np.exp(2j * np.pi * rng.random(ANTENNAS))
        )
        turns = np.exp(1j * np.linspace(0, np.pi / 3, DUMPS))[:, None, None]
        self.uv = turns * (places[first] - places[second])[cross, None] * np.linspace(0.85, 1, CHANNELS)
        self.fluxes = np.geomspace(2e-3, 30e-3, 20)
        self.directions = PIXEL * rng.integers(-80, 80, (20, 2)) @ [1, 1j]
        self.model = 1 + sum(
            flux * self._fringe(at) for flux, at in zip(self.fluxes, self.directions, strict=True)
        )

        # In Jy. The antennas differ, and so do the band's ends.
        system = 400 * rng.uniform(0.6, 1.6, (ANTENNAS, 1)) * np.linspace(1.3, 0.8, CHANNELS)
        deviation = np.sqrt(system[first] * system[second] / SAMPLES)
        real, imaginary = deviation * rng.standard_normal((2, DUMPS, len(first), CHANNELS))
        self.noise = ((real + 1j * imaginary) / np.sqrt(2))[:, cross]
        vis = (system[first] + real).astype("c8")
        vis[:, cross] = self.model + self.noise
        self.observation = Observation(vis, first, second, SAMPLES)
        cells = np.rint(self.uv * PIXEL * PIXELS)
        self._cells = cells.imag.astype(int) % PIXELS * PIXELS + cells.real.astype(int) % PIXELS

    def _fringe(self, direction):
        phase = (-2 * np.pi * (self.uv * direction.conjugate()).real).astype("f4")
        return np.cos(phase) + 1j * np.sin(phase)

    def image(self, vis):
        """The dirty image of the first dumps, with natural weights, in Jy per beam."""
        cells = self._cells[: len(vis)].ravel()
        real, imaginary = (np.bincount(cells, part.ravel(), PIXELS**2) for part in (vis.real, vis.imag))
        grid = (real + 1j * imaginary).reshape(PIXELS, PIXELS)
        return np.fft.fftshift(np.fft.ifft2(grid, norm="forward").real) / vis.size

    def flux_changes(self, errors):
        """For each error, its image at each faint source, by direct transform."""
        fringes = map(self._fringe, self.directions)
        found = [
            [np.mean((error * fringe.conj()).real, dtype="f8") for error in errors] for fringe in fringes
        ]
        return np.transpose(found)


def run(report):
    field = Field()
    seen = field.observation
    trials = {
        "fraction": {f: seen.by_fraction(f) for f in FRACTIONS},
        "tolerance": {t: seen.to_tolerance(t) for t in TOLERANCE * 4.0 ** np.arange(-2, 2)},
        "Dysco": {bits: seen.by_dysco(bits) for bits in DYSCO_BITS},
    }
    chosen = {name: trials[name][key] for name, key in zip(trials, (FRACTION, TOLERANCE, BITS), strict=True)}
    model = field.model.astype("c8")
    errors = {name: trial.error for name, trial in chosen.items()} | {
        "model, same tolerance": radiopack.round_to_tolerance(model, TOLERANCE) - model,
        "model, fine tolerance": radiopack.round_to_tolerance(model, FINE_TOLERANCE) - model,
    }
    counts = 4 ** np.arange(5)
    images = errors | {"thermal noise": field.noise}
    rms = {name: np.array([field.image(error[:n]).std() for n in counts]) for name, error in images.items()}
    changes = dict(zip(errors, field.flux_changes(list(errors.values())), strict=True))
    draw(field, trials, errors, counts, rms, changes, report.path("images/imaging.png"))

    labels = [f"fraction {FRACTION:g}", f"tolerance {TOLERANCE:g} Jy", f"Dysco, {BITS} bits"]
    labels += [f"no noise, tolerance {tolerance:g} Jy" for tolerance in (TOLERANCE, FINE_TOLERANCE)]
    rows, fluxes = [], field.fluxes
    for label, name in zip(labels, errors, strict=True):
        # The least-squares change of the flux scale, and its standard error.
        bias = changes[name] @ fluxes / (fluxes @ fluxes)
        spread = np.std(changes[name] - bias * fluxes, ddof=1) / np.linalg.norm(fluxes)
        fall, cells = rms[name][0] / rms[name][-1], ["", "", ""]
        if trial := chosen.get(name):
            ratio = trial.size / size_at(trial.added, trials["Dysco"].values())
            cells = [f"{trial.size:.1f}%", f"{trial.added:.4f}", f"{ratio:.2f}"]
        if name in ("fraction", "tolerance"):
            report.at_least(f"averaging down, {label}", fall / math.sqrt(DUMPS), 0.9)
            report.at_most(f"flux bias in standard errors, {label}", abs(bias) / spread, 3)
        rows.append([label, *cells, f"{fall:.1f}", f"{100 * bias:+.3f} ± {100 * spread:.3f}%"])
    header = ["", "size", "added variance", "size / Dysco's", "error falls by", "bias of the faint fluxes"]
    caption = (
        f"Sizes are held against Dysco's at equal added variance. From 1 dump to {DUMPS}, "
        f"the image's thermal noise falls by {rms['thermal noise'][0] / rms['thermal noise'][-1]:.1f}."
    )
    report.publish("imaging", table(header, rows), caption, *real_arrays(report))


def real_arrays(report):
    ratios = []
    for array in report.real_arrays():
        if seen := observation_in(array):
            ours = seen.by_fraction(1e-3)
            theirs = size_at(ours.added, [seen.by_dysco(bits) for bits in (4, 6, 8, 10, 12, 16)])
            ratios.append(f"{ours.size / theirs:.2f} on `{array.name}`")
    text = "On real cross-products of one polarisation, at f = 1e-3, size / Dysco's is "
    return [f"{text}{', '.join(ratios)}."] if ratios else []


def observation_in(array):
    """If a real array is complex64, with a noise figure and a whole triangle of products."""
    if array.data.dtype != "c8" or array.is_model or not array.samples or "baseline" not in array.axes:
        return None
    vis = array.data.transpose([array.axes.index(name) for name in ("time", "baseline", "freq", "pol")])[
        ..., 0
    ]
    # Dysco aborts on one dump, and with few channels its scale factors would outweigh the values.
    if len(vis) < 2 or vis.shape[2] < 16:
        return None
    inputs = math.isqrt(2 * vis.shape[1])
    for first, second in (np.triu_indices(inputs), np.tril_indices(inputs)[::-1]):
        autos = vis[:, first == second] if len(first) == vis.shape[1] else np.array(1j)
        if (abs(autos.imag) <= 1e-5 * autos.real).all():
            return Observation(np.ascontiguousarray(vis), first, second, array.samples)
    return None


def draw(field, trials, errors, counts, rms, changes, path):
    figure = Figure(figsize=(11, 6.6), layout="constrained")
    top, (averaging, fluxes, sizes) = figure.subplots(2, 3)
    pictures = {
        "The field, less its calibrator": field.observation.vis - 1,
        "What a tolerance adds to it": errors["tolerance"],
        "What it adds without noise": errors["model, same tolerance"],
    }
    for axes, (title, vis) in zip(top, pictures.items(), strict=True):
        image = 1e3 * field.image(vis)
        peak = abs(image).max()
        shown = axes.imshow(image, cmap="RdBu_r", vmin=-peak, vmax=peak, origin="lower", aspect="auto")
        figure.colorbar(shown, label="mJy / beam")
        axes.set(title=title, xticks=[], yticks=[])

    styles = {name: dict(color=colour) for name, colour in COLOURS.items()} | {
        "thermal noise": dict(color="0.4"),
        "model, same tolerance": dict(color="tab:red", linestyle="--"),
        "model, fine tolerance": dict(color="tab:purple", linestyle="--"),
    }
    for name, values in rms.items():
        averaging.loglog(counts, 1e3 * values, marker=".", label=name, **styles[name])
    averaging.set(title="Averaging down", xlabel="dumps imaged", ylabel="RMS in the image (mJy / beam)")
    for name, colour in COLOURS.items():
        fluxes.semilogx(1e3 * field.fluxes, 1e3 * changes[name], ".", color=colour)
        sizes.semilogx(
            *zip(*((t.added, t.size) for t in trials[name].values()), strict=True), ".-", color=colour
        )
    thermal = 1e3 * rms["thermal noise"][-1]
    fluxes.axhspan(-thermal, thermal, color="0.4", alpha=0.15, linewidth=0)
    fluxes.set(title="Fluxes (grey: thermal noise)", xlabel="source (mJy)", ylabel="change (mJy)")
    fluxes.set_xticks([2, 5, 10, 20], ["2", "5", "10", "20"])
    fluxes.minorticks_off()
    sizes.set(
        title="Size", xlabel="added variance / thermal variance", ylabel="% of the input", ylim=(0, None)
    )
    for axes in (averaging, fluxes, sizes):
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=len(styles), frameon=False)
    figure.savefig(path, dpi=100)
