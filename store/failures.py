"""The logs that could not be fitted, kept so that the index still lists them after later runs."""

import json
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from filelock import FileLock

from plantfit.store.files import write_atomically


@dataclass(frozen=True)
class Failure:
    source: str
    cause: str


def update_failures(store: Path, tried: Collection[str], failures: Iterable[Failure]) -> list[Failure]:
    """Replace what is known of the logs just tried, and forget logs that are gone. Returns all failures."""
    path = store / "failures.json"
    with FileLock(store / ".lock"):
        earlier = [Failure(**each) for each in json.loads(path.read_bytes())] if path.exists() else []
        standing = [each for each in earlier if each.source not in tried and Path(each.source).exists()]
        known = sorted([*standing, *failures], key=lambda failure: failure.source)
        write_atomically(path, json.dumps([asdict(each) for each in known], indent=1).encode())
    return known
