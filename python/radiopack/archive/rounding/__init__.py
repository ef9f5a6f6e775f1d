"""Rounding a dataset by its noise, the veto on a wrong noise figure, and the record that is left."""
