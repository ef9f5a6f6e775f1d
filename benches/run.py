"""Measure radiopack beside its peers and its targets. Prints Markdown, and exits 1 if a target is missed."""

import argparse
import importlib
import os
import sys
from functools import cache
from pathlib import Path

# The libraries read these as they load, so they are imported later.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", BLOSC_NTHREADS="1", RADIOPACK_THREADS="1")

SECTIONS = {
    "peers": "comparison",
    "companions": "companions",
    "simd": "simd",
    "threads": "threads",
    "cores": "every_core",
    "chunks": "chunk_sizes",
    "xor": "xor",
    "rounding": "rounding",
    "imaging": "imaging",
    "files": "real_files",
    "tolerance": "tolerance",
    "convert": "convert",
    "readers": "readers",
}


def main():
    from arrays import ARRAYS, load, simulated
    from report import Report
    from timing import timed

    parser = argparse.ArgumentParser(description=__doc__)
    usual = [name for name in SECTIONS if name not in ("tolerance", "convert", "readers")]
    sections = f"any of {', '.join(SECTIONS)}; by default all but the last three"
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=sections)
    parser.add_argument("--real", type=Path, metavar="DIR", help="also measure the arrays in DIR/*.h5")
    parser.add_argument("--files", type=Path, metavar="DIR", help="convert the HDF5 files in DIR")
    parser.add_argument("--only", metavar="NAME,...", help="limit peers, simd and tolerance to these arrays")
    parser.add_argument("--update-docs", action="store_true", help="rewrite the figures and charts in docs/")
    arguments = parser.parse_intermixed_args()
    files = sorted(arguments.real.glob("*.h5")) if arguments.real else []
    if arguments.real and not files:
        parser.error(f"{arguments.real} holds no .h5 files")
    known = [*ARRAYS, *(path.stem for path in files)]
    wanted = arguments.only.split(",") if arguments.only else known
    for given, valid in ((arguments.sections, SECTIONS), (wanted, known)):
        if unknown := [name for name in given if name not in valid]:
            parser.error(f"{unknown[0]!r} is not one of {', '.join(valid)}")

    @cache
    def real_arrays():
        return [load(path) for path in files if path.stem in wanted]

    def arrays():
        return [simulated(name) for name in ARRAYS if name in wanted] + real_arrays()

    whole_files = sorted(arguments.files.iterdir()) if arguments.files else []
    report = Report(arguments.update_docs, arrays, real_arrays, whole_files)
    print(report.measured_on())
    for name in arguments.sections or usual:
        seconds, _ = timed(importlib.import_module(SECTIONS[name]).run, report)
        print(f"{name} took {seconds:.0f} s", file=sys.stderr)
    return report.verdict()


if __name__ == "__main__":
    sys.exit(main())
