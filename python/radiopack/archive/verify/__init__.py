"""Decoding a file, or comparing it with its original. It shares only the reading of files with `convert`."""

from .verification import Verification, verify

__all__ = ["Verification", "verify"]
