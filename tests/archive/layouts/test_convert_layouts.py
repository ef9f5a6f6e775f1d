"""Telescope layouts: their chunks, --time-minor and --fraction, on simulated and on real files."""

import json
import shutil
from functools import partial

import h5py
import numpy as np
import pytest

import radiopack
from helpers import telescopes
from helpers.telescopes import FIRST, SAMPLES, SECOND, chime, correlate, pipeline, run
from radiopack import ArchiveError, convert, verify
from radiopack.archive import layouts
from radiopack.archive.convert import chunking
from radiopack.archive.hdf5.stored import Stored
from radiopack.archive.layouts import noise

F = 1e-2
VIS, VARIANCE = correlate()
CROSS = FIRST != SECOND


def contents(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: item[()]} if hasattr(item, "shape") else {}))
    return found


def by_rows(data):
    return data.reshape(24, 15, 16).transpose(0, 2, 1)


# The writer, the layout's name, the data's path, and a view of them by time, channel and product.
CORRELATORS = {
    "chime": (chime, "CHIME", "vis", None),
    "chime time-minor": (partial(chime, time_major=False), "CHIME", "vis", lambda v: v.transpose(2, 0, 1)),
    "chime weights": (partial(chime, weights=1 / VARIANCE), "CHIME", "vis", None),
    "uvh5": (telescopes.uvh5, "UVH5", "Data/visdata", by_rows),
    "uvh5 baseline-major": (
        partial(telescopes.uvh5, baseline_major=True),
        "UVH5",
        "Data/visdata",
        lambda v: v.reshape(15, 24, 16).transpose(1, 2, 0),
    ),
    "kat-7": (telescopes.kat, "KAT-7/MeerKAT", "Data/correlator_data", lambda v: v.view("c8")[..., 0]),
    "meerkat": (
        partial(telescopes.kat, version=3),
        "KAT-7/MeerKAT",
        "Data/correlator_data",
        lambda v: v.view("c8")[..., 0],
    ),
    "tianlai": (telescopes.tianlai, "Tianlai", "vis", None),
}


@pytest.mark.parametrize("kind", CORRELATORS)
def test_visibilities_are_rounded_to_their_noise_and_nothing_else_is(tmp_path, kind):
    write, layout, path, view = CORRELATORS[kind]
    source, target = write(tmp_path / "a.h5"), tmp_path / "b.h5"
    (result,) = convert(source, target, fraction=F).files
    assert (result.layout, result.rounded.unrounded_share) == (layout, 0)
    assert result.rounded.scatter == pytest.approx({"time": 1, "frequency": 1}, abs=0.15)
    before, after = contents(source), contents(target)
    error = (view or np.asarray)(after.pop(path)) - VIS
    assert all(np.array_equal(values, before[name]) for name, values in after.items())
    # The step is the largest power of two that fits, so the added variance is from f / 4 to f.
    assert F / 4 < np.mean((abs(error) ** 2 / VARIANCE)[..., CROSS]) < F
    assert np.max((error.real**2 / VARIANCE)[..., CROSS]) < 1.01 * 3 * F / 2
    assert 0 < np.mean((error.real**2 / VARIANCE)[..., ~CROSS]) < F
    assert verify(target, source).rounded == [f"/{path}"]


@pytest.mark.parametrize("kind", CORRELATORS)
def test_a_sky_model_is_not_rounded(tmp_path, kind):
    source = CORRELATORS[kind][0](tmp_path / "a.h5", correlate(noisy=False)[0])
    with pytest.raises(ArchiveError, match="scatters only"):
        convert(source, tmp_path / "b.h5", fraction=F)
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(("axis", "name"), [(0, "time"), (1, "frequency")])
def test_smoothed_data_are_not_rounded(tmp_path, axis, name):
    smooth = sum(np.roll(VIS, shift, axis) for shift in range(5)) / 5
    with pytest.raises(ArchiveError, match=f"along {name} it scatters only"):
        convert(chime(tmp_path / "a.h5", smooth), tmp_path / "b.h5", fraction=F)


def test_too_few_times_and_channels_are_rounded_with_a_note(tmp_path):
    result = run("convert", chime(tmp_path / "a.h5", VIS[:2, :2]), tmp_path / "b.h5", "--fraction", F)
    assert "too few times and channels" in result.stdout and "0% of values left unrounded" in result.stdout
    assert not np.array_equal(contents(tmp_path / "b.h5")["vis"], VIS[:2, :2])


def test_spectra_are_rounded_as_powers(tmp_path):
    source, target = telescopes.breakthrough(tmp_path / "a.h5"), tmp_path / "b.h5"
    assert convert(source, target, fraction=F).files[0].layout == "Breakthrough Listen"
    assert np.array_equal(
        contents(target)["data"], radiopack.round_power(contents(source)["data"], 2 * SAMPLES, F)
    )
    with h5py.File(target) as file:
        assert file["mask"].id.get_storage_size() == 0 and file["data"].chunks == (24, 1, 256)


def test_samples_overrides_the_file(tmp_path):
    source = chime(tmp_path / "a.h5", weights=1 / VARIANCE)
    convert(source, tmp_path / "b.h5", fraction=F, samples=256 * SAMPLES)
    error = contents(tmp_path / "b.h5")["vis"] - VIS
    assert F / 4 < 256 * np.mean((abs(error) ** 2 / VARIANCE)[..., CROSS]) < F
    station = telescopes.skalow(tmp_path / "c.h5")
    with pytest.raises(ArchiveError, match="channel width is missing; give --samples"):
        convert(station, tmp_path / "d.h5", fraction=F)
    assert convert(station, tmp_path / "d.h5", fraction=F, samples=SAMPLES).files[0].rounded.noise == "power"


def test_a_second_run_never_rounds_again(tmp_path):
    source, once, twice = chime(tmp_path / "a.h5"), tmp_path / "b.h5", tmp_path / "c.h5"
    convert(source, once, fraction=1e-4)
    (result,) = convert(once, twice, fraction=0.5, time_minor=True).files
    assert result.rounded is None and "already rounded" in result.notes[0]
    assert np.array_equal(contents(twice)["vis"], contents(once)["vis"].transpose(1, 2, 0))
    with h5py.File(twice) as file:
        assert json.loads(file["vis"].attrs["radiopack_rounding"]) == {
            "fraction": 1e-4,
            "noise": "autocorrelations",
        }
    assert verify(twice, source).ok and not verify(source, twice).ok


@pytest.mark.parametrize("model", [{}, {"noise": "products", "product_axis": 2}])
def test_rounding_by_the_filter_is_verified_and_remembered(tmp_path, model):
    options = radiopack.Filter(fraction=F, samples=SAMPLES, **model)
    source, packed = chime(tmp_path / "a.h5"), chime(tmp_path / "b.h5", chunks=(8, 16, 15), **options)
    convert(packed, tmp_path / "c.h5", fraction=0.5, filter="none")
    assert np.array_equal(contents(tmp_path / "c.h5")["vis"], contents(packed)["vis"])
    for path in (packed, tmp_path / "c.h5"):
        result = verify(path, source)
        assert result.ok and result.rounded == ["/vis"]


def test_values_without_noise_and_fill_values_stay(tmp_path):
    vis, fill = VIS.copy(), np.complex64(1234.567 + 1234.567j)
    vis[:, :, 0] *= -1
    vis[3, 4, 6], vis[5, 5, 7] = fill, complex(np.nan, np.inf)
    source = chime(tmp_path / "a.h5", vis, fillvalue=fill)
    (result,) = convert(source, tmp_path / "b.h5", fraction=F).files
    after = contents(tmp_path / "b.h5")["vis"]
    assert after[..., :5].tobytes() == vis[..., :5].tobytes() and after[3, 4, 6] == fill
    assert after[5, 5, 7].tobytes() == vis[5, 5, 7].tobytes()
    assert result.rounded.unrounded_share == pytest.approx(5 / 15 + 2 / vis.size)


def test_verify_holds_rounded_data_to_the_bound(tmp_path):
    source, target = chime(tmp_path / "a.h5"), tmp_path / "b.h5"
    convert(source, target, fraction=F)
    bound = np.sqrt(3 * F * VARIANCE[2, 3, 4] / 2)
    for share, expected in ((0.95, []), (1.05, [(2, 3, 4)])):
        with h5py.File(target, "r+") as file:
            file["vis"][2, 3, 4] = VIS[2, 3, 4] + share * bound
        assert [problem.position for problem in verify(target, source).problems] == expected


def test_many_autocorrelations_go_through_a_scratch_file(tmp_path, monkeypatch):
    source = chime(tmp_path / "a.h5")
    convert(source, tmp_path / "b.h5", fraction=F)
    monkeypatch.setattr(noise, "_AUTOS_IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(chunking, "_MOST_BYTES", 2048)
    monkeypatch.setattr(chunking, "_USUAL_BYTES", 2048)
    convert(source, tmp_path / "c.h5", fraction=F)
    assert np.array_equal(contents(tmp_path / "c.h5")["vis"], contents(tmp_path / "b.h5")["vis"])


@pytest.mark.parametrize(
    ("write", "harm", "cause"),
    [
        (chime, lambda f: f.pop("index_map/prod"), "index_map/prod is missing"),
        (chime, lambda f: f.pop("index_map/time"), "integration time is missing"),
        (chime, lambda f: f.pop("index_map"), "layout is unknown"),
        (chime, lambda f: f["vis"].write_direct(-VIS), "no positive autocorrelations"),
        (partial(chime, weights=0 * VARIANCE), len, "vis_weight holds no positive weight"),
        (telescopes.uvh5, lambda f: f.pop("Header/channel_width"), "channel_width is missing"),
        (telescopes.uvh5, lambda f: f["Data/nsamples"].__setitem__(..., -1), "nsamples give no positive"),
        (telescopes.uvh5, lambda f: f["Header/ant_1_array"].__setitem__(..., 9), "no autocorrelations"),
        (telescopes.kat, lambda f: f.pop("MetaData"), "bls_ordering is missing"),
        (telescopes.tianlai, lambda f: f.attrs.pop("inttime"), "inttime is missing"),
        (telescopes.breakthrough, lambda f: f["data"].attrs.pop("tsamp"), "tsamp is missing"),
    ],
)
def test_rounding_names_what_is_missing(tmp_path, write, harm, cause):
    with h5py.File(write(tmp_path / "a.h5"), "r+") as file:
        harm(file)
    with pytest.raises(ArchiveError, match=cause):
        convert(tmp_path / "a.h5", tmp_path / "b.h5", fraction=F)
    assert convert(tmp_path / "a.h5", tmp_path / "b.h5").ok


def test_a_pickle_is_never_run(tmp_path):
    with h5py.File(telescopes.kat(tmp_path / "a.h5", version=3), "r+") as file:
        file["TelescopeState"].attrs["sdp_l0_int_time"] = np.void(
            f"cos\nmkdir\n(V{tmp_path}/ran\ntR.".encode()
        )
    with pytest.raises(ArchiveError, match="int_time is missing"):
        convert(tmp_path / "a.h5", tmp_path / "b.h5", fraction=F)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("axes", "shape"),
    [
        (["time", "freq", "prod"], (1000, 1024, 2080)),
        (["freq", "prod", "time"], (1024, 136, 4099)),
        (["time", "freq", "prod", "pol"], (600, 4096, 136, 4)),
    ],
)
def test_chunks_suit_prediction(tmp_path, axes, shape):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        vis = file.create_dataset("vis", shape, "c8")
        vis.attrs["axis"] = axes
        chunks = chunking.choose(Stored.of(vis), layouts.recognise(file).axes(vis), bulk=True)
    lengths = dict(zip(axes, chunks, strict=True))
    assert (
        lengths["time"] >= 200
        and lengths["freq"] >= 32
        and lengths["prod"] >= 12
        and lengths.get("pol", 4) == 4
    )
    assert 1 << 20 <= 8 * np.prod(chunks) <= 4 << 20
    assert np.prod(-(-np.array(shape) // chunks) * chunks) < 1.03 * np.prod(shape)


def test_time_moves_last_in_every_dataset(tmp_path):
    source, target = (
        chime(tmp_path / "a.h5", weights=1 / VARIANCE, maxshape=(None, 16, 15)),
        tmp_path / "b.h5",
    )
    with h5py.File(source, "r+") as file:
        file["notes"] = np.array([["a", "b"], ["c", "d"], ["e", "f"]], h5py.string_dtype())
        file["time"], file["side"] = np.arange(3), np.arange(2)
        for dimension, name in zip(file["notes"].dims, ("time", "side"), strict=True):
            dimension.attach_scale(file[name])
    convert(source, target, time_minor=True)
    before = contents(source)
    with h5py.File(target) as file:
        for name in ("vis", "flags/vis_weight", "flags/frac_lost", "notes"):
            assert np.array_equal(file[name], np.moveaxis(before[name], 0, -1))
        assert list(file["vis"].attrs["axis"]) == [b"freq", b"prod", b"time"]
        assert file["vis"].maxshape == (16, 15, None) and pipeline(file["flags/frac_lost"]) == []
        assert h5py.h5ds.is_attached(file["notes"].id, file["time"].id, 1)
    assert "time moved last in /notes, /vis" in run("verify", target, "--against", source).stdout
    with h5py.File(target, "r+") as file:
        file["vis"][1, 2, 3] = 0
    assert [problem.position for problem in verify(target, source).problems] == [(1, 2, 3)]


def test_tianlai_names_and_mask_follow_the_move(tmp_path):
    source = telescopes.tianlai(tmp_path / "a.h5", VIS[:16])
    convert(source, tmp_path / "b.h5", time_minor=True, fraction=F, force=True)
    with h5py.File(tmp_path / "b.h5") as file:
        assert file["vis"].attrs["dimname"] == "Frequency, Baseline, Time"
        assert np.array_equal(file["vis_mask"], contents(source)["vis_mask"].transpose(1, 2, 0))


def add_view(file, source="."):
    view = h5py.VirtualLayout(VIS.shape, VIS.dtype)
    view[...] = h5py.VirtualSource(source, "vis", VIS.shape)
    return file.create_virtual_dataset("view", view)


@pytest.mark.parametrize(
    ("write", "change", "cause"),
    [
        (telescopes.uvh5, len, "pyuvdata relies on"),
        (telescopes.kat, len, "katdal relies on"),
        (telescopes.breakthrough, len, "blimpy relies on"),
        (chime, add_view, "virtual dataset /view"),
        (chime, lambda f: add_view(f, f.filename), "virtual dataset /view"),
        (chime, lambda f: add_view(f, "x.h5").attrs.update(f["vis"].attrs), "/view: it is virtual"),
        (chime, lambda f: f.attrs.update(r=f["vis"].regionref[1]), "region reference points at /vis"),
        (telescopes.tianlai, len, "tlpipe relies on.*--force"),
        (telescopes.tianlai, lambda f: f["vis"].attrs.clear(), "no dataset says"),
    ],
)
def test_time_minor_refuses(tmp_path, write, change, cause):
    with h5py.File(write(tmp_path / "a.h5"), "r+") as file:
        change(file)
    with pytest.raises(ArchiveError, match=f"cannot move the time axis.*{cause}"):
        convert(tmp_path / "a.h5", tmp_path / "b.h5", time_minor=True)
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]


def test_time_minor_heeds_virtual_datasets_of_other_files_in_the_tree(tmp_path):
    chime(tmp_path / "shown.h5")
    with h5py.File(chime(tmp_path / "viewer.h5"), "r+") as file:
        add_view(file, "shown.h5")
    shown, viewer = convert(tmp_path, in_place=True, time_minor=True).files
    assert "viewer.h5 points at vis" in shown.error and viewer.status == "converted"


def test_real_files_convert_verify_and_shrink(shared, tmp_path):
    results = convert(shared / "data/files", tmp_path / "out").files
    assert [result.status for result in results] == ["converted"] * 14
    for result in results:
        assert result.target_bytes < result.source_bytes and verify(result.target).ok
        before, after = contents(result.source), contents(result.target)
        for name, values in before.items():
            if isinstance(values, np.ndarray) and not values.dtype.hasobject:
                assert values.tobytes() == after[name].tobytes()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("chime_archive_2.0.h5", None),
        ("chime_archive_2.2.h5", None),
        ("hera_2017_c64.uvh5", None),
        ("hera_2020_bda.uvh5", None),
        ("hera_2018_int.uvh5", "nsamples"),
        ("model_healvis_gsm.uvh5", "scatters only"),
        ("model_viscpu_gleam.uvh5", "no autocorrelations"),
    ],
)
def test_real_files_are_rounded_or_refused(shared, tmp_path, name, cause):
    result = run("convert", shared / "data/files" / name, tmp_path / name, "--fraction", F, "--json")
    (report,) = json.loads(result.stdout)["files"]
    if cause:
        assert result.exit_code == 1 and cause in result.stderr and cause in report["error"]
    else:
        assert (
            report["rounded"]["unrounded_share"] < 0.05 and min(report["rounded"]["scatter"].values()) > 0.9
        )


@pytest.mark.filterwarnings("ignore")
def test_pyuvdata_reads_a_converted_file_and_writes_with_the_filter(shared, tmp_path):
    from astropy.utils import data, iers
    from pyuvdata import UVData

    source = shutil.copy(shared / "data/files/hera_2017_c128.uvh5", tmp_path)
    convert(source, tmp_path / "b.uvh5")
    with iers.conf.set_temp("auto_download", False), data.conf.set_temp("allow_internet", False):
        old, new = (UVData.from_file(str(path), run_check=False) for path in (source, tmp_path / "b.uvh5"))
        new.write_uvh5(str(tmp_path / "c.uvh5"), data_compression=radiopack.FILTER_ID, run_check=False)
    assert np.array_equal(new.data_array, old.data_array) and np.array_equal(new.flag_array, old.flag_array)
    with h5py.File(tmp_path / "c.uvh5") as file:
        vis = file["Data/visdata"]
        assert pipeline(vis) == [41420] and vis.id.get_storage_size() < vis.nbytes / 2
        assert np.array_equal(vis, old.data_array)
