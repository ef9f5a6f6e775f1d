"""Dysco, casacore's lossy storage manager, at its usual settings."""

import tempfile
from pathlib import Path

import numpy as np

SETTINGS = dict(distribution="TruncatedGaussian", distributionTruncation=2.5, normalization="AF")


def through_dysco(vis, first, second, bits):
    """The stored bytes and what comes back, for visibilities by time, baseline and frequency."""
    from casacore import tables

    times, baselines, channels = vis.shape
    rows = np.ascontiguousarray(vis, "c8").reshape(-1, channels, 1)
    keys = {
        "TIME": np.repeat(np.arange(times, dtype="f8"), baselines),
        "ANTENNA1": np.tile(first, times).astype("i4"),
        "ANTENNA2": np.tile(second, times).astype("i4"),
        "FIELD_ID": np.zeros(len(rows), "i4"),
        "DATA_DESC_ID": np.zeros(len(rows), "i4"),
    }
    with tempfile.TemporaryDirectory() as folder:
        columns = [tables.makescacoldesc(name, values[0].item()) for name, values in keys.items()]
        table = tables.table(f"{folder}/t", tables.maketabdesc(columns), nrow=len(rows), ack=False)
        for name, values in keys.items():
            table.putcol(name, values)
        column = tables.makearrcoldesc("DATA", 0j, shape=rows.shape[1:], valuetype="complex", options=5)
        spec = SETTINGS | dict(dataBitCount=bits, weightBitCount=12, studentTNu=0.0)
        table.addcols(tables.maketabdesc(column), {"TYPE": "DyscoStMan", "NAME": "d", "SPEC": spec})
        number = table.getdminfo("DATA")["SEQNR"]
        table.putcol("DATA", rows)
        table.close()
        with tables.table(f"{folder}/t", ack=False) as table:
            back = table.getcol("DATA")
        size = sum(file.stat().st_size for file in Path(folder, "t").glob(f"table.f{number}*"))
    return size, back.reshape(vis.shape)
