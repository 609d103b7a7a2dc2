"""Which rows of the history a control team should use. Histories here are in order of publishing."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from plantfit.schemas.feeder_rows import can_lend_dynamics, saw_dynamics

Row = Mapping[Any, Any]

# What the choice depends on.
FIT_COLUMNS = (
    "fit_id asset input output material speed_rpm verdict source source_sha256 fingerprint entry "
    "experiment_id recorded_at fitted_at settings"
).split()
FEEDER_COLUMNS = "gravimetric speed_min_rpm speed_max_rpm feed_rate_kg_h tau_s theta_s warnings".split()
CONTROLLER_COLUMNS = "controller_id asset controller material input output fit_ids".split()

_SAME_SPEED = 0.02
# Under control, the speed follows the powder from shift to shift, and it is the rate that is set.
_SAME_UNDER_CONTROL = 0.05


def is_same_subject(one: Row, other: Row) -> bool:
    """Whether two fits are of the same asset and signals, or the same asset, material and operating point."""

    def are_near(column: str, share: float) -> bool:
        values = one.get(column) or 0.0, other.get(column) or 0.0
        return bool(abs(values[0] - values[1]) <= share * max(values))

    if _group(one) != _group(other):
        return False
    if one.get("gravimetric") or other.get("gravimetric"):
        return any(are_near(column, _SAME_UNDER_CONTROL) for column in ("speed_rpm", "feed_rate_kg_h"))
    return are_near("speed_rpm", _SAME_SPEED)


def standings(fits: Sequence[Row], decisions: Iterable[Row]) -> dict[str, str]:
    """`pinned` or `withdrawn`, for each fit that is. A pin ends an earlier one on the same subject."""
    by_id = {fit["fit_id"]: fit for fit in fits}
    found: dict[str, str] = {}
    released = set()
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
        if decision["action"] == "release":
            released.add(fit["fit_id"])
        else:
            found[fit["fit_id"]] = "pinned" if decision["action"] == "pin" else "withdrawn"
    refits = _refits_of_withdrawn(fits, {name for name, each in found.items() if each == "withdrawn"})
    return {name: "withdrawn" for name in refits if name not in released} | found


def experiment_times(fits: Sequence[Row]) -> list[datetime]:
    """When each fit's log was recorded, or else first seen: fitting an old log again does not make it new."""
    return [fit.get("recorded_at") or seen for fit, (seen, _) in zip(fits, arrivals(fits), strict=True)]


def arrivals(fits: Sequence[Row]) -> list[tuple[datetime, str]]:
    """When, and under which name, each fit's log arrived. A file that is changed back arrives anew."""
    contents: dict[str | None, str | None] = {}
    first: dict[tuple[str | None, str], tuple[datetime, str]] = {}
    by_source: dict[str | None, tuple[datetime, str]] = {}
    found = []
    for fit in fits:
        source, content = fit.get("source"), fit.get("source_sha256")
        now = fit["fitted_at"], source or ""
        if content is None or contents.get(source, content) != content:
            by_source[source] = first[content, fit["asset"]] = now
        elif source not in contents:
            # It may be an old log under a new name.
            by_source[source] = first.setdefault((content, fit["asset"]), now)
        contents[source] = content
        found.append(by_source[source])
    return found


def current_fits(fits: Sequence[Row], decisions: Iterable[Row]) -> list[int]:
    """The places of each subject's pinned fit, or else of its newest usable one."""
    chosen: dict[tuple[str, ...], list[int]] = {}
    places = []
    for place in _by_precedence(fits, decisions):
        rivals = chosen.setdefault(_group(fits[place]), [])
        is_current = not any(is_same_subject(fits[place], fits[other]) for other in reversed(rivals))
        places += [place] * is_current
        # Under control the speed creeps from shift to shift. A replaced fit still replaces those before it.
        rivals += [place] * (is_current or bool(fits[place].get("gravimetric")))
    return sorted(
        places,
        key=lambda place: (
            fits[place]["asset"],
            fits[place].get("material") or "",
            fits[place].get("speed_rpm") or 0,
            place,
        ),
    )


def earlier_dynamics(fits: Sequence[Row], decisions: Iterable[Row], current: Sequence[int]) -> dict[int, int]:
    """For each current feeder fit that saw no dynamics, the place of the newest on its subject that did."""
    if not (lacking := [place for place in current if not saw_dynamics(fits[place])]):
        return {}
    seen = [place for place in _by_precedence(fits, decisions) if can_lend_dynamics(fits[place])]
    found = {
        place: next((other for other in seen if is_same_subject(fits[place], fits[other])), None)
        for place in lacking
    }
    return {place: other for place, other in found.items() if other is not None}


def _by_precedence(fits: Sequence[Row], decisions: Iterable[Row]) -> list[int]:
    """The places of the fits that may be used: pinned ones first, and then from the newest to the oldest."""
    standing, times, arrived = standings(fits, decisions), experiment_times(fits), arrivals(fits)
    usable = [
        place
        for place, fit in enumerate(fits)
        if fit["verdict"] != "rejected" and standing.get(fit["fit_id"]) != "withdrawn"
    ]

    def reading(place: int) -> tuple[str, str]:
        return arrived[place][1], fits[place].get("source_sha256") or fits[place]["fit_id"]

    # A corrected description replaces all that was fitted from the same file, even under another name. The
    # entries of one description share a fingerprint, and replace only their own earlier versions.
    settings = {reading(place): fits[place].get("fingerprint") for place in usable}
    versions = {
        (reading(place), fits[place].get("entry")): fits[place].get("experiment_id") for place in usable
    }

    def is_replaced(place: int) -> bool:
        fit = fits[place]
        latest = settings[reading(place)], versions[reading(place), fit.get("entry")]
        return latest != (fit.get("fingerprint"), fit.get("experiment_id")) and fit["fit_id"] not in standing

    def rank(place: int) -> tuple[bool, datetime, tuple[datetime, str], int]:
        return fits[place]["fit_id"] in standing, times[place], arrived[place], place

    return sorted((place for place in usable if not is_replaced(place)), key=rank, reverse=True)


def _refits_of_withdrawn(fits: Sequence[Row], withdrawn: Collection[str]) -> Iterator[str]:
    """A new method fits every log again, and that must not bring back data that a person has withdrawn."""
    earlier: dict[tuple[str, ...], list[Row]] = {}
    for fit in fits if withdrawn else ():
        same_data = earlier.setdefault((fit.get("source_sha256") or fit["fit_id"], *_group(fit)), [])
        versions: dict[str, list[Row]] = {}
        for each in same_data:
            if each["experiment_id"] != fit["experiment_id"] and _is_same_part(each, fit):
                versions.setdefault(each["experiment_id"], []).append(each)
        # A refit may split a log's speeds otherwise, so the nearest row of each version stands for it.
        nearest = (min(rows, key=lambda each: _speed_gap(each, fit)) for rows in versions.values())
        if any(each["fit_id"] in withdrawn for each in nearest):
            yield fit["fit_id"]
        same_data.append(fit)


def _is_same_part(one: Row, other: Row) -> bool:
    """A fit of another stretch of the file is of other data."""
    stretches = [json.loads(each["settings"] or "{}") for each in (one, other)]
    return all(stretches[0].get(end) == stretches[1].get(end) for end in ("start", "end"))


def _speed_gap(one: Row, other: Row) -> float:
    return float(abs((one.get("speed_rpm") or 0.0) - (other.get("speed_rpm") or 0.0)))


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
