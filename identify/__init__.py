"""Numerics: models, signal conditioning, fitting and diagnosis. Nothing here reads or writes files."""
