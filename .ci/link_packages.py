"""Lay the source folders out as one `plantfit` tree of links, since mypy ignores `package-dir`."""

import shutil
import tomllib
from pathlib import Path

root = Path(__file__).resolve().parent.parent
folders = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
tree = root / "build" / "typecheck" / "plantfit"

shutil.rmtree(tree, ignore_errors=True)
tree.mkdir(parents=True)
for entry in (root / folders.pop("plantfit")).iterdir():
    (tree / entry.name).symlink_to(entry)
for package, folder in folders.items():
    (tree / package.removeprefix("plantfit.")).symlink_to(root / folder)
