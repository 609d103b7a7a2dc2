"""Seeded simulators of noisy logs."""
