"""Planning, writing, checking and publishing converted files."""

from .conversion import convert

__all__ = ["convert"]
