"""The HDF5 filter, as h5py and h5repack are told about it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import h5py

from ._binding import LIBRARY_FOLDER, c_text, check, ffi, from_c_text, lib, real_number, whole_number

FILTER_ID = 41420
_USER_VALUES = 7

if hasattr(h5py.h5z, "register_filter"):
    h5py.h5z.register_filter(int(ffi.cast("uintptr_t", lib.H5PLget_plugin_info())))
else:  # h5py 3.8
    h5py.h5pl.prepend(bytes(LIBRARY_FOLDER))


def plugin_path() -> str:
    """The folder to put in HDF5_PLUGIN_PATH, so that other programs find the filter."""
    return str(LIBRARY_FOLDER)


@dataclass(frozen=True, eq=False)
class Filter(h5py.filters.FilterRefBase):  # type: ignore[misc]
    """Filter settings: `create_dataset(..., **Filter())`, or `compression=Filter()`.

    Args:
        preset: "fast", "default" or "max".
        codec: "auto", or one of `radiopack.codecs()` to force.
        predictor: One of the forced codec's predictors.
        fraction: Above 0, values are rounded, which adds at most this share of the thermal variance.
        samples: Bandwidth times integration time. Required with a fraction.
        noise: "power", or "products" for chunks that hold a whole upper triangle of products.
        product_axis: The axis of that triangle. Required with "products".
        tolerance: Values are rounded, and no real number moves by more than this. Not with a fraction.
    """

    preset: str = "default"
    codec: str = "auto"
    predictor: str | None = None
    fraction: float = 0.0
    samples: float | None = None
    noise: str = "power"
    product_axis: int | None = None
    tolerance: float | None = None
    filter_options: tuple[int, ...] = field(init=False, repr=False)

    filter_id = FILTER_ID

    def __post_init__(self) -> None:
        names = [c_text(name, getattr(self, name)) for name in ("preset", "codec", "predictor", "noise")]
        fraction = real_number("fraction", self.fraction)
        if 0 < fraction <= 1 and self.samples is None and self.tolerance is None:
            raise ValueError("samples is required with a fraction")
        samples = 0 if self.samples is None else real_number("samples", self.samples)
        axis = 0 if self.product_axis is None else whole_number("product_axis", self.product_axis)
        settings = ffi.new("radiopack_filter *", (names[:3], fraction, samples, names[3], axis))
        c_values = ffi.new("unsigned[]", _USER_VALUES)
        if self.tolerance is None:
            check(lib.radiopack_filter_values(settings, c_values))
        else:
            tolerance = real_number("tolerance", self.tolerance)
            check(lib.radiopack_tolerance_filter_values(settings, tolerance, c_values))
            if self.samples is not None or self.noise != "power":
                raise ValueError("samples and noise have no use with a tolerance")
        if (self.noise == "products") != (self.product_axis is not None):
            raise ValueError('product_axis is required with noise="products", and only then')
        values = list(c_values)
        while values and not values[-1]:
            values.pop()
        object.__setattr__(self, "filter_options", tuple(values))

    @classmethod
    def from_values(cls, values: Iterable[int]) -> "Filter":
        """The settings behind a dataset's filter values (HDF5's `cd_values`)."""
        numbers = [whole_number("values", value) for value in values]
        if any(number >= 2**32 for number in numbers):
            raise ValueError(f"values must fit 32 bits: {numbers}")
        found, tolerance = ffi.new("radiopack_filter *"), ffi.new("double *")
        check(lib.radiopack_tolerance_filter_from_values(numbers, len(numbers), found, tolerance))
        noise = str(from_c_text(found.noise))
        return cls(
            preset=str(from_c_text(found.options.preset)),
            codec=from_c_text(found.options.codec) or "auto",
            predictor=from_c_text(found.options.predictor),
            fraction=found.fraction,
            samples=found.samples or None,
            noise=noise,
            product_axis=found.product_axis if noise == "products" else None,
            tolerance=tolerance[0] or None,
        )

    def h5repack(self, dataset: str | None = None) -> str:
        """The argument for `h5repack -f`, for the dataset at this path or else for all of them."""
        option = "UD=" + ",".join(map(str, (FILTER_ID, 0, len(self.filter_options), *self.filter_options)))
        if dataset is None:
            if self.fraction or self.tolerance:
                cause = "fraction" if self.fraction else "tolerance"
                raise ValueError(
                    f"dataset is required with a {cause}: h5repack would round every dataset, even times"
                )
            return option
        if not isinstance(dataset, str):
            raise TypeError(f"dataset must be a path in the file, not {type(dataset).__name__}")
        if not dataset or "," in dataset or ":" in dataset:
            raise ValueError(f"dataset {dataset!r}: h5repack needs a path, with no comma or colon in it")
        return f"/{dataset.lstrip('/')}:{option}"
