"""Least squares, noise models and intervals, for any model."""
