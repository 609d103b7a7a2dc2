"""Seeded studies of accuracy, and benchmarks of speed. Each module runs with `python -m`."""
