"""Decoding a file, or comparing it with its original. It shares only the reading of files with `convert`."""
