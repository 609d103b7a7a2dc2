"""Which rows of the history a control team should use. Histories here are in order of publishing."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

Row = Mapping[Any, Any]

# What the choice depends on.
FIT_COLUMNS = (
    "fit_id asset input output material speed_rpm verdict source source_sha256 "
    "experiment_id recorded_at fitted_at"
).split()
CONTROLLER_COLUMNS = "controller_id asset controller material input output fit_ids".split()

_SAME_SPEED = 0.02


def is_same_subject(one: Row, other: Row) -> bool:
    """Whether two fits are of the same asset and signals, or the same asset, material and speed."""
    speed, other_speed = one.get("speed_rpm") or 0.0, other.get("speed_rpm") or 0.0
    return _group(one) == _group(other) and abs(speed - other_speed) <= _SAME_SPEED * max(speed, other_speed)


def standings(fits: Sequence[Row], decisions: Iterable[Row]) -> dict[str, str]:
    """`pinned` or `withdrawn`, for each fit that is. A pin ends an earlier one on the same subject."""
    by_id = {fit["fit_id"]: fit for fit in fits}
    found: dict[str, str] = {}
    for decision in decisions:
        if (fit := by_id.get(decision["fit_id"])) is None:
            continue
        found.pop(fit["fit_id"], None)
        if decision["action"] == "pin":
            found = {
                name: each
                for name, each in found.items()
                if each != "pinned" or not is_same_subject(fit, by_id[name])
            }
        if decision["action"] != "release":
            found[fit["fit_id"]] = "pinned" if decision["action"] == "pin" else "withdrawn"
    return found


def experiment_times(fits: Sequence[Row]) -> list[datetime]:
    """When each fit's log was recorded, or else first seen: fitting an old log again does not make it new."""
    seen: dict[str | None, tuple[str | None, datetime]] = {}
    times = []
    for fit in fits:
        source, content = fit.get("source"), fit.get("source_sha256")
        if content is None or seen.get(source, (None,))[0] != content:
            seen[source] = (content, fit["fitted_at"])
        times.append(fit.get("recorded_at") or seen[source][1])
    return times


def current_fits(fits: Sequence[Row], decisions: Iterable[Row]) -> list[int]:
    """The places of each subject's pinned fit, or else of its newest usable one."""
    standing, times = standings(fits, decisions), experiment_times(fits)
    usable = [
        place
        for place, fit in enumerate(fits)
        if fit["verdict"] != "rejected" and standing.get(fit["fit_id"]) != "withdrawn"
    ]

    def reading(fit: Row) -> tuple[str | None, str]:
        return fit.get("source"), fit.get("source_sha256") or fit["fit_id"]

    # A corrected description replaces all that was fitted from the same file, even under another name.
    latest = {reading(fits[place]): fits[place].get("experiment_id") for place in usable}

    def rank(place: int) -> tuple[bool, datetime, datetime, str, int]:
        fit = fits[place]
        first_seen = fit["fitted_at"] if fit.get("recorded_at") else times[place]
        return fit["fit_id"] in standing, times[place], first_seen, fit.get("source") or "", place

    chosen: dict[tuple[str, ...], list[int]] = {}
    for place in sorted(usable, key=rank, reverse=True):
        fit, rivals = fits[place], chosen.setdefault(_group(fits[place]), [])
        is_replaced = latest[reading(fit)] != fit.get("experiment_id") and fit["fit_id"] not in standing
        if not is_replaced and not any(is_same_subject(fit, fits[other]) for other in rivals):
            rivals.append(place)
    places = [place for rivals in chosen.values() for place in rivals]
    return sorted(
        places,
        key=lambda place: (
            fits[place]["asset"],
            fits[place].get("material") or "",
            fits[place].get("speed_rpm") or 0,
            place,
        ),
    )


def current_controllers(controllers: Sequence[Row], current_fit_ids: Collection[str]) -> list[int]:
    """The places of the newest settings for each loop, among those tuned from fits that are all current."""
    chosen: dict[tuple[str, ...], list[int]] = {}
    for place in reversed(range(len(controllers))):
        row = controllers[place]
        used = set(row["fit_ids"] or ())
        if not all(name in current_fit_ids for name in used):
            continue
        newer = chosen.setdefault((row["asset"], row["controller"], row["material"] or ""), [])
        rivals = (controllers[other] for other in newer)
        # A design for the whole plant also replaces those for its parts.
        if not any(_group(rival) == _group(row) or used < set(rival["fit_ids"]) for rival in rivals):
            newer.append(place)
    return [place for key in sorted(chosen) for place in sorted(chosen[key])]


def _group(row: Row) -> tuple[str, ...]:
    return tuple(row.get(name) or "" for name in ("asset", "input", "output", "material"))
