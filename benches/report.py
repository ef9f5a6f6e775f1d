"""Figures beside their targets, as Markdown: printed, and on request written into the docs."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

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


class Report:
    def __init__(self, arrays, real_arrays, update_docs):
        """The arrays come from functions, so that only the sections that want them pay for them."""
        self.arrays, self.real_arrays, self.update_docs, self.missed = arrays, real_arrays, update_docs, []

    def at_least(self, what, value, target, style=".2f"):
        """`value` as text, which says so if it misses `target`."""
        return self._checked(what, format(value, style), value >= target, f"at least {target:g}")

    def at_most(self, what, value, target, style=".2f"):
        return self._checked(what, format(value, style), value <= target, f"at most {target:g}")

    def _checked(self, what, text, met, target):
        if not met:
            self.missed.append(f"{what}: {text}, for a target of {target}")
        return text if met else f"**{text}** (missed)"

    def image(self, name):
        """Where to draw it."""
        folder = ROOT / ("docs/images" if self.update_docs else "target/bench")
        folder.mkdir(parents=True, exist_ok=True)
        return folder / name

    def publish(self, page, block, *paragraphs):
        text = "\n\n".join(paragraphs)
        print(f"\n## {block}\n\n{text}", flush=True)
        if self.update_docs:
            path, start, end = ROOT / "docs" / page, f"<!-- generated: {block} -->", "<!-- end -->"
            before, rest = path.read_text().split(start)
            path.write_text(f"{before}{start}\n{text}\n{rest[rest.index(end) :]}")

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
