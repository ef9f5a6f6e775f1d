"""Rounding a dataset: the request, the veto on a wrong noise figure, the record, and its bound."""
