"""Nothing is refused for being odd: chosen faults, and seeded ones in generated files."""

import h5py
import numpy as np
import pytest
from astropy.io import fits

import radiopack
from helpers import fits_files as make
from helpers.fits_files import assert_same, contents, noise, round_trip
from helpers.odd_fits import HUGE, TABLE, VALUES, any_fits, mutated, originals
from radiopack.archive.fits import bands


def test_a_cut_file_keeps_its_whole_rows_as_arrays(tmp_path):
    found = contents(round_trip(tmp_path, make.primary() + TABLE[: 2880 + 7 * 2008 + 99]))
    assert_same(found["S/DATA"], VALUES[:7])
    cube = VALUES.reshape(1, 3, 4, 500)
    for rows, expected in ((9, cube[:, :2]), (3, cube[:, :1, :3])):
        found = contents(round_trip(tmp_path, make.primary(cube)[: 2880 + rows * 2000 + 5]))
        assert_same(found["PRIMARY"], expected)


@pytest.mark.parametrize("counted", [0, 5])
def test_rows_that_the_header_does_not_count(tmp_path, counted):
    values = noise((60, 500))
    head, rows = make.table_parts([("DATA", values)], "S", NAXIS2=counted)
    found = contents(round_trip(tmp_path, make.primary() + head + rows))
    assert_same(np.concatenate([found[name] for name in sorted(found, key=len)], dtype=">f4"), values)
    assert sorted(found) == ["S#2/DATA", "S/DATA"][not counted :]


def test_free_format_cards_are_understood(tmp_path):
    cards = [b"SIMPLE  = T", b" bitpix = -32/x", b"HIERARCH NAXIS = 7", b"NAXIS=2", b"COMMENT \xe9\0END"]
    cards += [b"NAXIS1  = +0500.", b"NAXIS2  = 12", b"NAXIS2  = 13", b"PCOUNT  = 9", b"ENDTIME = 3", b"END"]
    head = make.padded(b"".join(card.ljust(80) for card in cards), b"\0")
    found = contents(round_trip(tmp_path, head + make.padded(make.big(VALUES), b"\xaa") + TABLE + b"trailer"))
    assert_same(found["PRIMARY"], VALUES)
    assert_same(found["S/DATA"], VALUES)


@pytest.mark.parametrize(
    "unit",
    [
        make.image(VALUES, BITPIX=12),
        make.image(VALUES, NAXIS1="many"),
        make.image(VALUES, NAXIS2=-12),
        make.image(VALUES).replace(b"END ", b"AND "),
        make.image(VALUES, XTENSION="FOREIGN", PCOUNT=100),
        make.table([("A", VALUES), ("B", VALUES)], TFORM1="500Z"),
        make.table([("A", VALUES)], TFORM1="501E"),
        make.table([("A", VALUES)], heap=b"abc", THEAP=10**15, TDIM1="(7,7)"),
        bytes(5760),
        make.primary(VALUES),
    ],
    ids=range(10),
)
def test_the_unit_after_a_bad_one_is_found(tmp_path, unit):
    assert_same(contents(round_trip(tmp_path, make.primary() + unit + TABLE))["S/DATA"], VALUES)


ABSURD = {
    "image": make.primary(VALUES, NAXIS1=HUGE, NAXIS2=HUGE),
    "axes": make.primary(VALUES, NAXIS=999, **{f"NAXIS{n}": HUGE for n in range(1, 1000)}),
    "short axes": make.primary(VALUES, NAXIS=999, **{f"NAXIS{n}": 1 for n in range(3, 1000)}),
    "rank": make.primary(VALUES, NAXIS=HUGE),
    "empty rows": make.primary() + make.table([("A", VALUES)], NAXIS1=0, NAXIS2=HUGE),
    "wide rows": make.primary() + make.table([("A", VALUES)], NAXIS1=HUGE, TFORM1=f"{HUGE}A"),
    "columns": make.primary() + make.table([("A", VALUES)], TFIELDS=HUGE, PCOUNT=HUGE, MAXIS=HUGE),
    "cell": make.primary() + make.table([("DATA", VALUES)], NSBLK=HUGE, NPOL=HUGE, NCHAN=HUGE, NBITS=1),
    "groups": make.primary(VALUES, NAXIS1=0, GROUPS=True, PCOUNT=HUGE, GCOUNT=HUGE),
    "empty groups": make.primary(VALUES, NAXIS1=0, NAXIS2=0, GROUPS=True, PCOUNT=0, GCOUNT=HUGE),
    "channels": make.filterbank(bytes(99), nchans=2**31 - 1, nifs=2**31 - 1, nbits=32),
    "no channels": make.filterbank(bytes(99), nchans=-1, nbits=2, source_name=b"\xff\xff\xff\x7f"),
    "odd bits": make.filterbank(bytes(99), nchans=3, nbits=3, rawdatafile="\0"),
    "part bytes": make.filterbank(bytes(99), nchans=3, nbits=1),
    "no samples": make.filterbank(b"", nchans=3, nbits=8),
    "no end": make.filterbank(b"", nchans=3)[:-20],
    "one card": b"SIMPLE  =",
}


@pytest.mark.parametrize("name", ABSURD)
def test_absurd_headers_come_back(tmp_path, name):
    assert round_trip(tmp_path, ABSURD[name]).stat().st_size < len(ABSURD[name]) + 8000


def test_a_fits_file_that_holds_hdf5_s_signature(tmp_path):
    data = bytearray(make.primary(VALUES))
    data[4096:4104] = b"\x89HDF\r\n\x1a\n"
    assert "PRIMARY" in contents(round_trip(tmp_path, bytes(data)))


def test_an_hdf5_file_with_a_fits_header_in_its_user_block(tmp_path):
    with h5py.File(tmp_path / "in.h5", "w", userblock_size=4096) as file:
        file["x"] = VALUES
    with open(tmp_path / "in.h5", "r+b") as stream:
        stream.write(make.primary())
    radiopack.convert(tmp_path / "in.h5", tmp_path / "out.h5")
    assert list(contents(tmp_path / "out.h5")) == ["x"]


@pytest.fixture
def small_pieces(monkeypatch):
    """So that small files meet split rows, narrow bands and padded chunks."""
    monkeypatch.setattr(bands, "MOST_BYTES", 9000)
    monkeypatch.setattr(bands, "PIECE_BYTES", 1000)


@pytest.mark.parametrize("seed", range(30))
def test_generated_files_match_astropy(tmp_path, seed, request):
    if seed % 2:
        request.getfixturevalue("small_pieces")
    found = contents(round_trip(tmp_path, any_fits(np.random.default_rng(seed)), threads=1 + seed % 3))
    with fits.open(tmp_path / "original") as hdus:
        for hdu in hdus:
            if hdu.is_image:
                assert_same(found[hdu.name], hdu.data)
                continue
            for name in hdu.columns.names:
                path = f"{hdu.name}/{name}"
                column = found[path] if path in found else found[f"{hdu.name}/_columns"][name]
                assert_same(column, np.asarray(hdu.data)[name])


@pytest.mark.parametrize("seed", range(16))
def test_mutated_files_come_back(tmp_path, seed, request):
    if seed % 2:
        request.getfixturevalue("small_pieces")
    rng = np.random.default_rng([1, seed])
    for data in originals(rng, bits=2 ** (seed // 2 % 4)) * 2:
        round_trip(tmp_path, mutated(rng, data))
