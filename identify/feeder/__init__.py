"""Screw-feeder parameters from weight logs."""
