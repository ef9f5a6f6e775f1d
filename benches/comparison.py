"""Our presets and codecs beside their peers, on every array."""

import csv
import sys
from dataclasses import dataclass
from statistics import geometric_mean

import chart
import radiopack
from arrays import Array
from peers import NO_FILTER, PEERS, hdf5_filter
from report import table
from targets import BEST_PEER, BITSHUFFLE_LZ4, CASACORE, PRESETS, SETTINGS, label
from timing import Trip, best_trips

WAYS = ("write", "read")
COMPRESSORS = [name for name in PEERS if name != NO_FILTER]


@dataclass
class Row:
    array: Array
    trips: dict[str, Trip]

    @property
    def name(self):
        return f"`{self.array.name}`"

    @property
    def best_peer(self):
        return min((peer for peer in PEERS if peer in self.trips), key=self.size)

    def size(self, method):
        return self.trips[self.best_peer if method == BEST_PEER else method].size

    def speed(self, method, way):
        """In MB/s."""
        return self.array.data.nbytes / getattr(self.trips[method], way) / 1e6

    def pace(self, method, way, peer=BITSHUFFLE_LZ4):
        return self.speed(method, way) / self.speed(peer, way)

    @property
    def group(self):
        origin = "simulated" if self.array.is_simulated else "real"
        return f"{origin} {'model' if self.array.is_model else 'observed'}"


def measure(array):
    print(f"measuring {array.name}", file=sys.stderr)
    ours = {name: hdf5_filter(**radiopack.Filter(**setting.options)) for name, setting in SETTINGS.items()}
    trials = {name: trial for name, prepare in (ours | PEERS).items() if (trial := prepare(array))}
    return Row(array, best_trips(trials))


def means(rows, methods):
    """For each method that took every array: its size in %, and its write and read speeds in MB/s."""
    return {
        method: [
            geometric_mean(row.size(method) for row in rows),
            *(geometric_mean(row.speed(method, way) for row in rows) for way in WAYS),
        ]
        for method in methods
        if all(method in row.trips for row in rows)
    }


def summary(found):
    """A row for each preset and peer, and a column of sizes and one of speeds for each group."""

    def cells(group, method):
        if method not in group:
            return ["", ""]
        (size, *speeds), (_, *peer) = group[method], group[BITSHUFFLE_LZ4]
        return [f"{size:.1f}%", " / ".join(f"{a / b:.2f}" for a, b in zip(speeds, peer, strict=True))]

    methods = [name for name in (*PRESETS, *COMPRESSORS) if any(name in group for group in found.values())]
    lines = (
        [
            label(name) if name in PRESETS else name,
            *(c for group in found.values() for c in cells(group, name)),
        ]
        for name in methods
    )
    return table(["", *(cell for title in found for cell in (f"{title}: size", "write / read"))], lines)


def check_speeds(report, rows):
    for name, setting in SETTINGS.items():
        for way, mean, slowest in zip(WAYS, (setting.write, setting.read), setting.slowest, strict=True):
            paces = [row.pace(name, way) for row in rows]
            report.at_least(f"{label(name)}, mean {way}", geometric_mean(paces), mean)
            if slowest:
                report.at_least(f"{label(name)}, slowest {way}", min(paces), slowest)


def check_sizes(report, rows):
    """The means, then the array that is nearest to its own target, and any others that miss theirs."""
    for name, setting in SETTINGS.items():
        ratios = [
            (r, r.size(name) / r.size(setting.against))
            for r in rows
            if setting.against in {*r.trips, BEST_PEER}
        ]
        cases = [
            (f"mean of {group} arrays", geometric_mean(values), limit)
            for group, limit in setting.mean.items()
            if (values := [ratio for row, ratio in ratios if group in ("all", row.group)])
        ]
        singles = [
            (row.name, ratio, limit)
            for row, ratio in ratios
            if (limit := setting.named.get(row.array.name if row.array.is_simulated else None, setting.each))
        ]
        singles.sort(key=lambda case: case[2] / case[1])
        for case, ratio, limit in cases + singles[:1] + [case for case in singles[1:] if case[1] > case[2]]:
            report.at_most(f"{label(name)}, size over {setting.against}, {case}", ratio, limit, ".3f")


def write_csv(rows, path):
    with open(path, "w", newline="") as file:
        out = csv.writer(file, lineterminator="\n")
        out.writerow(["array", "group", "method", "size_percent", "write_mb_per_s", "read_mb_per_s"])
        for row in rows:
            for method in row.trips:
                name = f"radiopack {label(method).replace('`', '')}" if method in SETTINGS else method
                speeds = (f"{row.speed(method, way):.0f}" for way in WAYS)
                out.writerow([row.array.name, row.group, name, f"{row.size(method):.3f}", *speeds])


def losses(rows):
    for name, setting in PRESETS.items():
        ratios = [(row.name, row.size(name) / row.size(setting.against)) for row in rows]
        if larger := [f"{array} ({ratio:.3f})" for array, ratio in ratios if ratio > 1.0005]:
            yield f"- `{name}` is larger than {setting.against} on {', '.join(larger)}."
    for name, peer in (("fast", BITSHUFFLE_LZ4), ("default", BITSHUFFLE_LZ4), ("default", "pcodec")):
        for way in WAYS:
            paces = {row.name: row.pace(name, way, peer) for row in rows}
            slowest, count = min(paces, key=paces.get), sum(pace < 1 for pace in paces.values())
            if count:
                yield (
                    f"- `{name}` {way}s more slowly than {peer} on {count} of {len(rows)} arrays,"
                    f" at worst on {slowest} ({paces[slowest]:.2f})."
                )


def run(report):
    rows = [measure(array) for array in report.arrays()]
    groups = {
        "real observations": [row for row in rows if row.group == "real observed"],
        "simulated observations": [row for row in rows if row.group == "simulated observed"],
        "sky models": [row for row in rows if row.array.is_model],
    }
    found = {
        f"{len(group)} {title}": means(group, [*PRESETS, *PEERS]) for title, group in groups.items() if group
    }
    # Real observations, where there are any, stand in for the simulated ones.
    charted = dict(list(found.items())[:: 2 if len(found) == len(groups) else 1])
    chart.draw(charted, report.path("images/size-speed.png"))
    write_csv(rows, report.path("benchmarks.csv"))

    speeds = (geometric_mean(row.speed(BITSHUFFLE_LZ4, way) for row in rows) for way in WAYS)
    notes = ["Over all arrays, Bitshuffle + LZ4 writes {:.0f} MB/s and reads {:.0f}.".format(*speeds)]
    if ratios := [r.size("default") / r.size(CASACORE) for r in groups["sky models"] if CASACORE in r.trips]:
        share = geometric_mean(ratios)
        notes.append(f"On the {len(ratios)} complex64 models, `default` takes {share:.2f} of Sisco's size.")
    report.publish("hardware", f"{report.measured_on()} {report.peer_versions()}")
    report.publish("summary", summary(found), " ".join(notes))
    report.publish("losses", "\n".join(losses(rows)))
    check_speeds(report, rows)
    check_sizes(report, rows)
