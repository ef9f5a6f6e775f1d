"""Each layout's N: where it comes from, how it is read, and when it is refused."""

import json
import pickle
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import telescopes
from helpers.telescope_state import ENCODINGS, NAMES, VALUES, packed
from helpers.telescopes import SAMPLES, SECONDS, WIDTH, chime, correlate, run, tianlai
from radiopack import ArchiveError, convert
from radiopack.archive.layouts import telstate

F = 1e-2
VIS, VARIANCE = correlate()


def meerkat(path, encode=packed):
    """The correlator dumps 16 times as often as the stream, and lists its products in another order."""
    with h5py.File(telescopes.kat(path, version=3), "r+") as file:
        del file["Data/timestamps"]
        shared = dict(bandwidth=16 * WIDTH, n_chans=16)
        correlator = file.create_group("TelescopeModel/cbf").attrs
        correlator.update(shared, int_time=SECONDS / 16, bls_ordering=np.array(NAMES[::-1], "S"))
        correlator["class"] = "CorrelatorBeamformer"
        for key, value in dict(shared, int_time=SECONDS, bls_ordering=NAMES).items():
            file["TelescopeState"].attrs[f"sdp_l0_{key}"] = np.void(encode(value))
    return path


def changed(path, change):
    with h5py.File(path, "r+") as file:
        change(file)
    return path


def rounding_of(source):
    return convert(source, source.with_name("out.h5"), fraction=F).files[0].rounded


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_telescope_state_is_decoded(encoding):
    for value in VALUES:
        expected = np.ravel(np.array(value, object)).tolist()
        assert telstate.decode(ENCODINGS[encoding](value)) == expected


def test_pickles_of_python_2_and_of_objects_are_decoded():
    old = (
        b"cnumpy.core.multiarray\nscalar\np0\n(cnumpy\ndtype\np1\n(S'f8'\np2\nI0\nI1\ntp3\nRp4\n"
        b"(I3\nS'<'\np5\nNNNI-1\nI-1\nI0\ntp6\nbS'\\xf6(\\\\\\x8f\\xc2\\xf5\\x1f@'\np7\ntp8\nRp9\n."
    )
    assert telstate.decode(old) == [7.99]
    assert telstate.decode(pickle.dumps(np.asfortranarray(NAMES, object), 2)) == np.ravel(NAMES).tolist()


def test_a_pickle_cannot_import_or_unfold_for_ever():
    endless, doubling = [], [1]
    endless.append(endless)
    for _ in range(60):
        doubling = [doubling, doubling]
    for data in (pickle.dumps(endless), pickle.dumps(doubling), b"cthis\ns\n)R.", pickle.dumps({"a": 1})):
        with pytest.raises(ValueError):
            telstate.decode(data)
    assert "this" not in sys.modules


@given(st.data(), st.sampled_from(list(ENCODINGS.values())), st.sampled_from(VALUES))
def test_a_truncated_value_is_refused(data, encode, value):
    whole = encode(value)
    with pytest.raises(ValueError):
        telstate.decode(whole[: data.draw(st.integers(0, len(whole) - 1))])


@pytest.mark.parametrize("encode", [packed, lambda value: pickle.dumps(np.array(value)[()], 2)])
def test_meerkat_is_rounded_by_its_own_dump_time_not_the_correlators(tmp_path, encode):
    assert rounding_of(meerkat(tmp_path / "a.h5", encode)).samples == SAMPLES
    with h5py.File(tmp_path / "out.h5") as file:
        error = file["Data/correlator_data"][()].view("c8")[..., 0] - VIS
    assert F / 4 < np.mean(abs(error) ** 2 / VARIANCE) < F


def state(name, value):
    return lambda file: file["TelescopeState"].attrs.create(f"sdp_l0_{name}", value)


def as_sensor(file):
    del file["TelescopeState"].attrs["sdp_l0_int_time"]
    readings = [(0, packed(1.1)), (1, packed(SECONDS))]
    file["TelescopeState/sdp_l0_int_time"] = np.array(readings, [("timestamp", "f8"), ("value", "V10")])


def only_timestamps(file):
    del file["TelescopeState"].attrs["sdp_l0_int_time"]
    file["Data/timestamps"] = 1.5e9 + SECONDS * np.arange(len(VIS))


def period(frames):
    return lambda file: file.attrs.create("gpu.gpu_intergration_period", [frames])


@pytest.mark.parametrize(
    ("write", "change", "samples", "origin"),
    [
        (chime, len, SAMPLES, "the channel width and time step in index_map"),
        (chime, period(SAMPLES), SAMPLES, "the channel width and gpu.gpu_intergration_period"),
        (chime, period(SAMPLES / 3), SAMPLES, "the channel width and time step in index_map"),
        (telescopes.uvh5, len, SAMPLES, "channel_width, integration_time and nsamples"),
        (telescopes.kat, len, SAMPLES, "bandwidth, n_chans and int_time"),
        (meerkat, as_sensor, SAMPLES, "bandwidth, n_chans and int_time"),
        (meerkat, state("n_chans", 32), SAMPLES, "bandwidth, n_chans and int_time"),
        (meerkat, only_timestamps, SAMPLES, "bandwidth, n_chans and the steps of Data/timestamps"),
        (tianlai, len, SAMPLES, "freqstep and inttime"),
        (tianlai, lambda f: f.attrs.update(ndays=3), 3 * SAMPLES, "freqstep, inttime and ndays"),
        (telescopes.breakthrough, len, 2 * SAMPLES, "foff and tsamp, for two polarisations"),
    ],
)
def test_the_summary_names_n_and_its_origin(tmp_path, write, change, samples, origin):
    source = changed(write(tmp_path / "a.h5"), change)
    text = " ".join(run("convert", source, tmp_path / "b.h5", "--fraction", F).stdout.split())
    assert f"N = {samples:.0f} from {origin};" in text


def test_the_summary_gives_a_range_of_n_or_the_weights(tmp_path):
    source = changed(telescopes.uvh5(tmp_path / "a.h5"), lambda f: f["Data/nsamples"].__setitem__(1, 1))
    assert "N = 781250 to 1562500 from" in str(rounding_of(source))
    source = chime(tmp_path / "b.h5", weights=1 / VARIANCE)
    assert "by its weights in /flags/vis_weight" in str(
        convert(source, tmp_path / "c.h5", fraction=F).files[0].rounded
    )
    report = json.loads(
        run("convert", source, tmp_path / "d.h5", "--fraction", F, "--samples", 1e6, "--json").stdout
    )
    assert report["files"][0]["rounded"].items() >= {"samples": 1e6, "origin": "--samples"}.items()


def test_total_intensity_sums_two_polarisations(tmp_path):
    power = np.geomspace(1e6, 1e9, 1024)
    # This N gives the largest step that the fraction allows.
    samples = 1900
    spectra = (np.random.default_rng(0).gamma(2 * samples, size=(256, 1, 1024)) * power).astype("f4")
    source = telescopes.breakthrough(tmp_path / "a.h5", spectra)
    rounding_of(changed(source, lambda f: f["data"].attrs.update(foff=-samples / 1e6, tsamp=1.0)))
    with h5py.File(tmp_path / "out.h5") as file:
        error = file["data"][()].astype("f8") - spectra
    assert 0 < np.quantile((error**2).mean(axis=0) / (2 * samples * power**2), 0.95) <= 1.1 * F


def weights(values, **attributes):
    return lambda file: file.create_dataset("flags/vis_weight", data=values).attrs.update(attributes)


@pytest.mark.parametrize(
    ("write", "change", "cause"),
    [
        (meerkat, state("int_time", np.void(b"\xff\xcb\x40")), "sdp_l0_int_time .* readable"),
        (meerkat, state("int_time", np.void(b"\x90new")), "encoding is unknown"),
        (meerkat, state("int_time", np.void(packed(None))), "more than numbers"),
        (meerkat, state("int_time", np.void(packed([]))), "int_time is missing"),
        (meerkat, state("int_time", h5py.Empty("f8")), "int_time does not hold numbers"),
        (meerkat, state("bls_ordering", np.void(pickle.dumps({1}))), "sdp_l0_bls_ordering .* readable"),
        (chime, weights(1 / VARIANCE[0]), "does not hold an inverse variance"),
        (chime, weights(1 / VARIANCE, type="nsamples"), "does not hold an inverse variance"),
        (chime, lambda f: f.update(vis_weight=h5py.ExternalLink("gone.h5", "w")), "inverse variance"),
        (tianlai, lambda f: f.attrs.update(inttime=1e-6), "N is 0.390625, from freqstep.* at least 1"),
        (telescopes.uvh5, lambda f: f["Data/nsamples"].__setitem__(..., 1e-9), "under 1"),
    ],
)
def test_a_figure_that_is_there_but_of_no_use_is_refused(tmp_path, write, change, cause):
    with pytest.raises(ArchiveError, match=cause):
        rounding_of(changed(write(tmp_path / "a.h5"), change))


def test_values_with_under_one_sample_stay(tmp_path):
    source = changed(telescopes.uvh5(tmp_path / "a.h5"), lambda f: f["Data/nsamples"].__setitem__(1, 1e-9))
    assert rounding_of(source).unrounded_share == pytest.approx(1 / (24 * 15))
    with h5py.File(source) as a, h5py.File(tmp_path / "out.h5") as b:
        assert np.array_equal(a["Data/visdata"][1], b["Data/visdata"][1])


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (["--samples", "1e-6"], 2, "at least 1"),
        (["--samples", "0.5", "--force"], 2, "at least 1"),
        (["--samples", "2"], 1, "--force"),
        (["--samples", "2", "--dry-run"], 1, "--force"),
        ([], 1, "--force"),
    ],
)
def test_the_only_copy_is_not_rounded_by_an_unchecked_figure(tmp_path, flags, status, cause):
    source = large_snapshot(tmp_path / "a.h5")
    before = source.read_bytes()
    done = run("convert", source, "--in-place", "--fraction", F, *flags)
    assert (done.exit_code, source.read_bytes() == before) == (status, True) and cause in done.stderr
    assert list(tmp_path.iterdir()) == [source]


def large_snapshot(path):
    """Too few times and channels for any scatter."""
    first, second = np.triu_indices(40)
    vis = np.random.default_rng(0).normal(0, 1e3, (2, 2, 2 * len(first))).view(complex)
    return chime(path, np.where(first == second, 1e6, vis).astype("c8"))


def test_force_rounds_the_only_copy_but_never_against_the_evidence(tmp_path):
    (result,) = convert(large_snapshot(tmp_path / "a.h5"), in_place=True, fraction=F, force=True).files
    assert result.rounded.scatter == {} and any("too few times" in note for note in result.notes)
    with pytest.raises(ArchiveError, match="scatters only"):
        convert(chime(tmp_path / "b.h5"), in_place=True, fraction=F, samples=2, force=True)
