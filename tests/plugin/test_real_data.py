"""Real telescope data through the filter and back. Skipped without ../shared."""

import h5py
import hdf5plugin  # noqa: F401 (reads the filters that the files came with)
import numpy as np

from helpers.hosts import assert_filtered, assert_holds, filters, run, write
from radiopack import FILTER_ID, Filter

BUILT_IN_FILTERS = range(1, 7)


def datasets(file):
    found = {}
    file.visititems(lambda name, item: found.update({name: item}) if isinstance(item, h5py.Dataset) else None)
    return found


def test_every_array(shared, tmp_path):
    paths = sorted(shared.glob("data/arrays/*.h5"))
    assert paths
    for path in paths:
        with h5py.File(path) as file:
            data, chunks = file["data"][...], tuple(file["data"].attrs["chunks"])
        padded = np.prod(np.ceil(np.divide(data.shape, chunks)) * chunks) / data.size
        assert_holds(write(tmp_path / path.name, data, chunks=chunks, **Filter()), data, ratio=1.01 * padded)


def test_every_file(shared, tmp_path):
    paths = sorted(shared.glob("data/files/*"))
    assert paths
    for path in paths:
        out = tmp_path / path.name
        with h5py.File(path) as original:
            before = datasets(original)
            if all(entry[0] in BUILT_IN_FILTERS for dataset in before.values() for entry in filters(dataset)):
                run("h5repack", "-f", Filter().h5repack(), path, out)
            else:
                with h5py.File(out, "w") as copy:
                    for name, dataset in before.items():
                        options = Filter() if dataset.shape and dataset.size else {}
                        copy.create_dataset(name, data=dataset[()], dtype=dataset.dtype, **options)
            with h5py.File(out) as copy:
                assert datasets(copy).keys() == before.keys(), path
                for name, dataset in before.items():
                    assert_same(copy[name], dataset)
                assert any(entry[0] == FILTER_ID for name in before for entry in filters(copy[name])), path


def assert_same(copy, original):
    assert (copy.dtype, copy.shape) == (original.dtype, original.shape), original
    if original.shape is None:
        return
    if original.dtype.hasobject:
        assert np.array_equal(copy[...], original[...]), original
        return
    same = copy[...].tobytes() == original[...].tobytes()
    assert same, original
    if original.shape and original.nbytes > 10_000:
        assert_filtered(copy, ratio=1.1)
