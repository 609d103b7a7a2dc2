"""Figures of fits, for notebooks and for reports. Only these modules import matplotlib."""
