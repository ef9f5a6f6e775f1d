"""Figures as Markdown: printed beside their targets, and on request written into the docs without them."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import h5py

ROOT = Path(__file__).resolve().parent.parent
PEER_PACKAGES = ("bitshuffle", "hdf5plugin", "pcodec", "python-casacore")


def table(header, rows):
    """The first column is aligned left, and the others right."""
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def cpu_info(field):
    path = Path("/proc/cpuinfo")
    found = re.search(rf"^{field}\s*: (.*)$", path.read_text() if path.exists() else "", re.M)
    return found[1] if found else ""


def has_avx512():
    return "avx512vbmi" in cpu_info("flags").split()


class Check(NamedTuple):
    what: str
    figure: str
    target: str
    met: bool


class Report:
    def __init__(self, update_docs, arrays=list, real_arrays=list, real_files=()):
        """The arrays come from functions, so that only the sections that want them pay for them."""
        self.arrays, self.real_arrays, self.real_files = arrays, real_arrays, real_files
        self.update_docs, self.checks = update_docs, []

    def at_least(self, what, value, target, style=".2f"):
        """`value` as text. The verdict holds it against `target`."""
        self.checks.append(Check(what, format(value, style), f"≥ {target:g}", value >= target))
        return self.checks[-1].figure

    def at_most(self, what, value, target, style=".2f"):
        self.checks.append(Check(what, format(value, style), f"≤ {target:g}", value <= target))
        return self.checks[-1].figure

    def verdict(self):
        """Prints every target, the missed ones last, and gives the exit status."""
        checks = sorted(self.checks, key=lambda check: not check.met)
        rows = ([what, figure, target, "met" if met else "missed"] for what, figure, target, met in checks)
        missed = sum(not check.met for check in checks)
        self.show("targets", table(["", "measured", "target", ""], rows), f"{missed} targets missed")
        return 1 if missed else 0

    def path(self, name):
        """Where to write a chart or a file of results."""
        path = ROOT / ("docs" if self.update_docs else "target/bench") / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def show(self, title, *paragraphs):
        print(f"\n## {title}", *paragraphs, sep="\n\n", flush=True)

    def publish(self, block, *paragraphs):
        self.show(block, *paragraphs)
        if self.update_docs:
            start, text = f"<!-- generated: {block} -->", "\n\n".join(paragraphs)
            (page,) = (page for page in ROOT.glob("docs/*.md") if start in page.read_text())
            before, rest = page.read_text().split(start)
            page.write_text(f"{before}{start}\n{text}\n{rest[rest.index('<!-- end -->') :]}")

    def measured_on(self):
        flags = cpu_info("flags").split()
        details = [f"family {cpu_info('cpu family')}, model {cpu_info('model')}"] * bool(cpu_info("model"))
        details += ["AVX-512"] if has_avx512() else ["AVX2"] * ("avx2" in flags)
        details += [f"{os.cpu_count()} {'virtual ' * ('hypervisor' in flags)}cores"]
        return (
            f"Measured on {cpu_info('model name') or platform.machine()} ({', '.join(details)})"
            f" under {platform.system()}, with h5py {h5py.__version__} and HDF5 {h5py.version.hdf5_version}."
        )

    def peer_versions(self):
        return "Peers: " + ", ".join(f"{name} {version(name)}" for name in PEER_PACKAGES) + "."
