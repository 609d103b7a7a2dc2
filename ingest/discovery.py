"""Find the logs in files and folders."""

from collections.abc import Iterable
from pathlib import Path

from plantfit.schemas.errors import LogError

LOG_SUFFIXES = frozenset(
    ".csv .tsv .txt .dat .log .lvm .prn .xlsx .xlsm .xlsb .xls .ods .parquet .gz".split()
)
_NOT_LOGS = ("readme", "licence", "license")


def find_logs(paths: Iterable[Path], skip: Iterable[Path] = ()) -> list[Path]:
    """Absolute paths of the named files, and of the logs below the named folders but not below `skip`."""
    skipped = [folder.resolve() for folder in skip]
    found: list[Path] = []
    for path in paths:
        if path.is_dir():
            folder = path.resolve()
            found += [
                file
                for file in sorted(folder.rglob("*"))
                if _is_log(file, folder) and not any(file.is_relative_to(other) for other in skipped)
            ]
        elif path.exists():
            found.append(path.resolve())
        else:
            raise LogError(f"{path}: there is no such file or folder.")
    return list(dict.fromkeys(found))


def _is_log(file: Path, folder: Path) -> bool:
    hidden = any(part.startswith((".", "~$")) for part in file.relative_to(folder).parts)
    is_other = file.name.lower().startswith(_NOT_LOGS) or file.name.lower().endswith(".tar.gz")
    return file.suffix.lower() in LOG_SUFFIXES and not hidden and not is_other and file.is_file()
