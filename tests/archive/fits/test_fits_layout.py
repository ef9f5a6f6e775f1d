"""What each kind of FITS or filterbank file becomes, with astropy as a second opinion."""

import gzip
import io
import lzma

import h5py
import numpy as np
import pytest
from astropy.io import fits

import radiopack
from helpers import fits_files as make
from helpers.fits_files import assert_same, contents, levels, noise, round_trip


def samples_of(dataset):
    """As docs/fits.md has it."""
    values, about = dataset[...], dataset.attrs
    if about["samples_per_element"] == 1:
        return values
    bits = int(about["sample_bits"])
    shifts = np.arange(0, 8, bits, dtype="u1")[:: -1 if about["sample_order"] == b"big" else 1]
    top = (values[..., None] >> shifts << (8 - bits)).view("i1" if about["sample_signed"] else "u1")
    return (top >> (8 - bits)).reshape(*values.shape[:-1], -1)


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "i8", "f4", "f8"])
def test_an_image_keeps_its_raw_values_shape_and_type(tmp_path, dtype):
    cube, plane = noise((1, 5, 30, 40), dtype), noise((3, 2), dtype)
    path = round_trip(tmp_path, make.primary(cube, BSCALE=0.5, BZERO=32768) + make.image(plane, "BEAM"))
    with h5py.File(path) as file:
        assert_same(file["PRIMARY"][...], cube)
        assert_same(file["BEAM"][...], plane)
        assert file["PRIMARY"].id.get_create_plist().get_filter(0)[0] == radiopack.FILTER_ID


def test_an_image_that_gzip_would_pack_better_is_still_a_dataset(tmp_path):
    values = np.resize(noise(3001), (100, 150))
    assert_same(contents(round_trip(tmp_path, make.primary(values), preset="fast"))["PRIMARY"], values)


def test_headers_can_be_read(tmp_path):
    path = round_trip(tmp_path, make.search(levels((2, 16, 2, 8), 8)) + make.image(noise((2, 2)), "LAST"))
    with h5py.File(path) as file, fits.open(tmp_path / "original") as hdus:
        assert fits.Header.fromstring(file["_headers"][...].tobytes()) == hdus[0].header
        for name in ("SUBINT", "LAST"):
            cards = file["_headers"][slice(*file[name].attrs["header"])]
            assert fits.Header.fromstring(cards.tobytes()) == hdus[name].header


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_psrfits_search_samples(tmp_path, bits, signed):
    samples = levels((3, 64, 2, 32), bits)
    samples = (samples << (8 - bits)).view("i1") >> (8 - bits) if signed else samples
    path = round_trip(tmp_path, make.search(samples, bits, SIGNINT=int(signed), TDIM4=f"(1,32,2,{8 * bits})"))
    with h5py.File(path) as file:
        data = file["SUBINT/DATA"]
        assert_same(data[...] if bits == 8 else samples_of(data), samples)
        assert file["SUBINT/_columns"]["OFFS_SUB"].tolist() == [0.5, 1.5, 2.5]


@pytest.mark.parametrize("unpacked", [False, True])
@pytest.mark.parametrize("order", ["big", "little"])
def test_samples_take_whichever_form_is_smaller(tmp_path, monkeypatch, order, unpacked):
    samples = levels((1, 512, 1, 64), 4)
    data = make.packed(samples[0], 4, order).tobytes()
    data = make.search(samples, 4) if order == "big" else make.filterbank(data, nchans=64, nbits=4)
    # A codec under which the wanted form is the smaller.
    monkeypatch.setattr(
        "radiopack.archive.fits.forms.encode", lambda values, **_: bytes((values.shape[-1] == 64) != unpacked)
    )
    with h5py.File(round_trip(tmp_path, data)) as file:
        found = file["SUBINT/DATA" if order == "big" else "data"]
        assert found.shape[-1] == (64 if unpacked else 32)
        assert_same(samples_of(found).reshape(samples.shape), samples)


def test_psrfits_fold_is_int16_whatever_nbits_says(tmp_path):
    profiles = noise((1, 2, 4, 64), "i2")
    data = make.primary() + make.table([("DATA", profiles)], "SUBINT", NBITS=1, NSBLK=1, NCHAN=4, NPOL=2)
    assert_same(contents(round_trip(tmp_path, data))["SUBINT/DATA"], profiles)


def test_sdfits_tables_of_one_name(tmp_path):
    first, second, names = noise((40, 256)), noise((30, 512)), np.array([b"W3\0junk", b"3C286"] * 20)
    tables = [make.table([("OBJECT", names[: len(v)]), ("DATA", v)], "SINGLE DISH") for v in (first, second)]
    found = contents(round_trip(tmp_path, make.primary() + b"".join(tables)))
    assert_same(found["SINGLE DISH/DATA"], first)
    assert_same(found["SINGLE DISH#2/DATA"], second)
    assert_same(found["SINGLE DISH/_columns"]["OBJECT"], names)


def test_uvfits_groups(tmp_path):
    values = noise((1100, 1, 1, 4, 2, 3))
    parameters = [(name, noise(1100, seed=n)) for n, name in enumerate(["UU", "DATE", "DATE"])]
    found = contents(
        round_trip(tmp_path, make.groups(parameters, values) + make.table([("NOSTA", values)], "AN"))
    )
    with fits.open(tmp_path / "original") as hdus:
        assert_same(found["PRIMARY/DATA"], hdus[0].data.data)
        assert_same(found["PRIMARY/DATE#2"], hdus[0].data.par(2))
        assert_same(found["AN/NOSTA"], hdus[1].data["NOSTA"])


@pytest.mark.parametrize("empty", [{"NAXIS": 0}, {"NAXIS": 1, "NAXIS1": 0}])
def test_fits_idi_matrix(tmp_path, empty):
    flux = noise((50, 1, 2, 16, 4, 2))
    matrix = {"MAXIS": 5, **{f"MAXIS{n}": k for n, k in enumerate(flux.shape[:0:-1], 1)}}
    data = make.primary(**empty, GROUPS=True, GCOUNT=0, PCOUNT=0)
    data += make.table([("UU", noise(50)), ("FLUX", flux.reshape(50, -1))], "UV_DATA", **matrix)
    assert_same(contents(round_trip(tmp_path, data))["UV_DATA/FLUX"], flux)


def written_by_astropy(*hdus):
    out = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(out, checksum=True)
    return out.getvalue()


def test_logicals_bits_and_heaps(tmp_path):
    runs = [noise(n % 90, seed=n) for n in range(100)]
    flags = np.arange(1100).reshape(100, 11) % 3 == 0
    columns = [("OK", "L", flags[:, 0]), ("BITS", "11X", flags), ("RUN", "PE()", runs), ("FAR", "QE()", runs)]
    hdu = fits.BinTableHDU.from_columns([fits.Column(n, f, array=v) for n, f, v in columns], name="T")
    found = contents(round_trip(tmp_path, written_by_astropy(hdu)))
    rows = found["T/_columns"]
    assert (rows["OK"] == b"T").tolist() == flags[:, 0].tolist()
    assert_same(rows["BITS"], np.packbits(flags, axis=1))
    for name in ("RUN", "FAR"):
        length, offset = rows[name][77]
        assert_same(found["T/_heap"][offset // 4 :][:length], runs[77])


def test_text_tables_and_compressed_images_stay_as_they_are(tmp_path):
    text = fits.TableHDU.from_columns([fits.Column("N", "I6", array=np.arange(1000))], name="TEXT")
    tiled = fits.CompImageHDU(noise((100, 100), "i2"), name="TILED")
    found = contents(round_trip(tmp_path, written_by_astropy(text, tiled)))
    assert found["TEXT/N"].astype(int).tolist() == list(range(1000))
    assert found["TILED/_heap"].dtype == "u1"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "f4"])
def test_filterbank(tmp_path, dtype, order):
    values = noise((50, 2, 24), order + dtype)
    keys = {"source_name": "HEADER_END", "novel": b"\x01\x02\x03", "nchans": 24, "nifs": 2, "tsamp": 6.4e-5}
    keys |= {"nbits": 8 * values.itemsize, "signed": b"\xff" if dtype == "i1" else b"\x01"}
    with h5py.File(round_trip(tmp_path, make.filterbank(values.tobytes() + b"cut", order, **keys))) as file:
        assert_same(file["data"][...], values)
        assert (file["data"].attrs["tsamp"], file["data"].attrs["source_name"]) == (6.4e-5, b"HEADER_END")


def test_names_stay_names(tmp_path):
    names = [b"a/b", b".", b"..", b"\xff\x1b[2J", b"_columns", b"x", b"x", b"x#2", b"it's 5%", None]
    values = noise((len(names), 20, 2000), "i2")
    data = (
        make.primary() + make.table(list(zip(names, values, strict=True)), "_map") + make.image(values, "/")
    )
    expected = [
        "a%2Fb",
        "%2E",
        "%2E%2E",
        "%FF%1B[2J",
        "_columns#2",
        "x",
        "x#2",
        "x%232",
        "it's 5%25",
        "COLUMN10",
    ]
    found = contents(round_trip(tmp_path, data))
    assert set(found) == {"%2F", *(f"_map#2/{name}" for name in expected)}
    for name, column in zip(expected, values, strict=True):
        assert_same(found[f"_map#2/{name}"], column)


def test_many_images_have_a_dataset_each_or_are_stacked(tmp_path):
    large, small = noise((30, 100, 100)), noise((200, 4, 4))
    found = contents(round_trip(tmp_path, make.primary() + b"".join(map(make.image, large))))
    assert_same(np.array([found[f"HDU{n + 1}"] for n in range(30)]), large)
    found = contents(round_trip(tmp_path, make.primary() + b"".join(make.image(v, "W") for v in small)))
    assert_same(found["W..W#200"], small)


def random_bytes(*shape, seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape, "u1")


COSTLY = {
    "tiny images": lambda: [make.image(noise((2, 3), seed=n), f"SCI{n}") for n in range(500)],
    "unlike images": lambda: [make.image(noise((2, n + 1), seed=n)) for n in range(300)],
    "equal images": lambda: [make.image(noise((40, 40)))] * 200,
    "blank images": lambda: [make.image(np.zeros((100, 100), "f4"))] * 100,
    "random images": lambda: [make.image(random_bytes(100, 200, seed=n)) for n in range(100)],
    "tables": lambda: [
        make.table([("A", noise(9, seed=n)), ("DATA", noise((9, 4)))], "T") for n in range(300)
    ],
    "short columns": lambda: [make.table([(f"C{n}", noise(3, seed=n)) for n in range(999)])],
    "blank columns": lambda: [make.table([(f"C{n}", np.zeros(1100, "i4")) for n in range(400)])],
    "random columns": lambda: [make.table([(f"C{n}", random_bytes(4200, seed=n)) for n in range(200)])],
    "comments": lambda: [make.header({"XTENSION": "IMAGE", **{f"K{n}": n * n for n in range(5000)}})],
}


@pytest.mark.parametrize("name", COSTLY)
def test_many_units_or_columns_cost_little_more_than_in_gzip(tmp_path, name):
    data = make.primary() + b"".join(COSTLY[name]())
    assert round_trip(tmp_path, data).stat().st_size <= len(gzip.compress(data, 6)) + 8000


def test_real_files(shared, tmp_path):
    ours = theirs = compared = 0
    for path in sorted(set(shared.glob("data/fits/*")) - set(shared.glob("data/fits/*.tsv"))):
        data = path.read_bytes()
        size = (result := round_trip(tmp_path, data)).stat().st_size
        assert size <= len(gzip.compress(data, 6)) + 8000, path
        ours, theirs = ours + size, theirs + len(lzma.compress(data))
        if path.suffix != ".fil":
            compared += compare_with_astropy(path, contents(result))
    assert compared >= 10
    assert ours <= 0.95 * theirs


def compare_with_astropy(path, found):
    """Gives the number of images and numeric columns that have a dataset, all of which must match."""
    count = 0
    with fits.open(path, do_not_scale_image_data=True) as hdus:
        for number, hdu in enumerate(hdus):
            name = hdu.name or f"HDU{number}"
            if hdu.is_image and hdu.size and not isinstance(hdu, fits.GroupsHDU):
                assert_same(found[name], hdu.data)
                count += 1
            elif hdu.size:
                raw = np.asarray(hdu.data)
                for column in (column for column in raw.dtype.names if f"{name}/{column}" in found):
                    if hdu.header.get("NBITS") != 4 or column != "DATA":
                        assert make.big(found[f"{name}/{column}"]) == make.big(raw[column]), (path, column)
                        count += 1
    return count
