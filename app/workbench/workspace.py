"""The two folders that the workbench may touch."""

import contextlib
import filecmp
import itertools
import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from plantfit.flows.output_folder import OutputFolder
from plantfit.ingest.sources.descriptions import FOLDER_DEFAULTS, description_path, stated_keys
from plantfit.ingest.sources.discovery import find_logs
from plantfit.ingest.sources.names import LOG_SUFFIXES, is_log_name
from plantfit.schemas.description import one_or_many
from plantfit.schemas.errors import LogError
from plantfit.schemas.text import legible

_LONGEST_STEM = 60


@dataclass(frozen=True)
class Workspace:
    folder: Path
    out: OutputFolder

    @classmethod
    def at(cls, folder: Path, out: Path) -> Self:
        if not folder.is_dir():
            raise LogError(f"{folder}: there is no such folder.")
        (output := OutputFolder(out.resolve())).require_known_format()
        return cls(folder.resolve(), output)

    def logs(self) -> dict[str, Path]:
        """By their names within the folder. A link that leads out of it is not among them."""
        found = find_logs([self.folder], skip=self.out.own_folders)
        return {self.name_of(path): path for path in found if path.resolve().is_relative_to(self.folder)}

    def name_of(self, log: Path) -> str:
        return legible(log.relative_to(self.folder).as_posix())

    def require_inside(self, path: Path) -> None:
        if not path.resolve().is_relative_to(self.folder):
            raise LogError(f"{path} lies outside {self.folder}, and the workbench reads nothing there.")

    def require_own_files(self, log: Path) -> None:
        """Its description may name other logs, and suites."""

        def named(path: Path, *keys: str) -> list[Path]:
            self.require_inside(path)
            self.require_inside(description_path(path))
            given = [fit.get(key) or [] for fit in stated_keys(path) for key in keys]
            return [path.parent / str(name) for each in given for name in one_or_many(each)]

        for each in (log, *named(log, "joint_with", "validate_with")):
            for suite in named(each, "suite"):
                self.require_inside(suite)

    def add(self, file: Path, name: str) -> Path:
        """Move a file into the folder. If its name is taken by another, it gets a number."""
        stem, ending = _name_parts(name)
        for number in itertools.count(1):
            log = self.folder / (stem + f"-{number}" * (number > 1) + ending)
            if log.is_file() and not log.is_symlink() and filecmp.cmp(log, file, shallow=False):
                return log
            if not self._has_others_description(log):
                # Claimed first, as a move would overwrite.
                with contextlib.suppress(FileExistsError):
                    log.touch(exist_ok=False)
                    return _moved(file, log)
        raise AssertionError

    def add_examples(self) -> Path:
        """Simulated logs with their descriptions. Gives the step test."""
        from plantfit.examples import write_small_logs

        with tempfile.TemporaryDirectory() as scratch:
            write_small_logs(Path(scratch))
            added = {each: self.add(each, each.name) for each in sorted(Path(scratch).glob("*.csv"))}
            for each, log in added.items():
                with contextlib.suppress(FileExistsError), description_path(log).open("xb") as description:
                    description.write(description_path(each).read_bytes())
        return next(iter(added.values()))

    def _has_others_description(self, log: Path) -> bool:
        """`run.csv` and `run.xlsx` would share `run.toml`."""
        own = description_path(log)
        siblings = (each for each in self.folder.iterdir() if is_log_name(each.name))
        return own.name == FOLDER_DEFAULTS or own.exists() or own in map(description_path, siblings)


def _name_parts(name: str) -> tuple[str, str]:
    """A browser can send any name, so only its last part is kept, without what a file system refuses."""
    name = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1]).lstrip(". ")
    if not is_log_name(name):
        raise LogError(f"{name!r} is not named as a log. Logs end in {', '.join(sorted(LOG_SUFFIXES))}.")
    stem = description_path(Path(name)).stem
    return stem[:_LONGEST_STEM], name[len(stem) :]


def _moved(file: Path, log: Path) -> Path:
    try:
        shutil.move(file, log)
    except OSError:
        log.unlink()
        raise
    return log
