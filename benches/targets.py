"""Each preset and codec, with its targets on the benchmark arrays."""

import os
from dataclasses import dataclass, field

from report import cpu_info, has_avx512

BEST_PEER, BITSHUFFLE_LZ4, CASACORE = "the best peer", "Bitshuffle + LZ4", "casacore Sisco"


@dataclass(frozen=True)
class Setting:
    """Sizes are upper bounds, as ratios to `against`. Speeds are lower bounds, as ratios to Bitshuffle's."""

    options: dict
    against: str
    write: float
    read: float
    slowest: tuple[float, float] = (0, 0)
    each: float | None = None
    # For simulated arrays, in place of `each`.
    named: dict = field(default_factory=dict)
    # Geometric means, over "all", "real observed" or "real model" arrays.
    mean: dict = field(default_factory=dict)
    # Memory beyond input and output may be this many chunks, plus 16 MiB.
    memory: int = 3


def by_level(avx512, avx2, sse4=0):
    """The figure for the vector level in use."""
    widest = "avx512" if has_avx512() else "avx2" if "avx2" in cpu_info("flags").split() else "sse4"
    figures = dict(scalar=0, sse2=0, sse4=sse4, avx2=avx2, avx512=avx512)
    return figures[min(widest, os.environ.get("RADIOPACK_SIMD") or widest, key=list(figures).index)]


SIMULATED = dict(
    sine=0.14, model_wide=0.53, model_stokes_i=0.46, gaussian=1.0, chime_int=0.985, chime_int_rounded=0.93,
    chime_float=0.965, chime_float_rounded=0.815, kat7=0.96, fast_spec=0.945, fast_psr=0.97,
)  # fmt: skip
PRESETS = {
    "fast": Setting(
        dict(preset="fast"), BITSHUFFLE_LZ4, by_level(1.9, 1.6, 0.8), by_level(1.7, 1.35, 0.8), each=1.02,
        mean={"all": 0.85}, memory=2,
    ),
    "default": Setting(
        dict(preset="default"), BEST_PEER, by_level(0.5, 0.35, 0.12), by_level(0.8, 0.6, 0.2),
        slowest=(by_level(0.2, 0.15), by_level(0.35, 0.25)), each=1.005, named=SIMULATED,
        mean={"real observed": 0.88, "real model": 0.66},
    ),
    "max": Setting(
        dict(preset="max"), BEST_PEER, by_level(0.01, 0.007), by_level(0.3, 0.2), each=1.0,
        named=SIMULATED | dict(model_wide=0.45), mean={"real observed": 0.86, "real model": 0.6},
    ),
}  # fmt: skip
CODECS = {
    "bitshuffle": Setting(
        dict(codec="bitshuffle"), BITSHUFFLE_LZ4, by_level(1, 0.9), by_level(1, 0.9), each=1.02
    ),
    "sisco": Setting(
        dict(codec="sisco"), CASACORE, by_level(0.03, 0.03), by_level(0.2, 0.15),
        named=dict(sine=1.15, model_wide=1.15, model_stokes_i=1.15, gaussian=1.01),
    ),
    "hrzip": Setting(
        dict(codec="hrzip"), BITSHUFFLE_LZ4, by_level(0.3, 0.25), by_level(0.25, 0.25),
        named=dict(fast_spec=0.89, fast_psr=0.8), memory=2,
    ),
    "xor": Setting(
        dict(codec="xor"), BITSHUFFLE_LZ4, by_level(1.5, 0.8), by_level(1.25, 0.7), named=dict(kat7=0.93),
        memory=2,
    ),
}  # fmt: skip
SETTINGS = PRESETS | CODECS


def label(name):
    return f"`{name}`" if name in PRESETS else f"codec `{name}`"
