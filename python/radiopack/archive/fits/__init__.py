"""FITS and SIGPROC filterbank files, taken in as HDF5 and given back byte for byte. See docs/fits.md.

    recognition                         tells them from other files
    cards, columns, units, filterbank   parse the original, into the arrays of `structure`
    excerpts, forms, allowance, plan    decide which arrays become datasets, and in which form
    record                              the stored format: frozen, and all that reading needs to know
    checking                            what `verify` does with them
    estimate                            the size of the result, for a dry run
    bands, writing, reading             move the bytes, in bounded memory

A parser may change freely, since reading follows the stored map and parses nothing.
"""
