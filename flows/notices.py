"""What people should hear of: drift, fits that wait or need a look, and failures."""

import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from plantfit.flows.publishing import News


@dataclass(frozen=True)
class Notice:
    """`subject` is an asset's name, or the path of a log or of the output folder."""

    kind: Literal["drift", "waiting", "remark", "failure", "run-failure", "recovery"]
    subject: str
    message: str
    facts: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.kind.replace('-', ' ').capitalize()}: {self.message}"


def notices_of(news: "News") -> Iterator[Notice]:
    from plantfit.reports.formatting import asset_text, parameters_text, subject_of
    from plantfit.schemas.tables import whole_json_rows
    from plantfit.schemas.text import legible

    for row, facts in zip(news.drift, whole_json_rows("drift", news.drift), strict=True):
        # JSON has no infinity, and a rule such as "Ms above 2" must hold for an unstable loop.
        is_unstable = row.get("ms_now") == math.inf
        facts |= {"unstable": is_unstable, "ms_now": sys.float_info.max if is_unstable else facts["ms_now"]}
        yield Notice("drift", row["asset"], row["message"], facts)
    for row in map(news.stored.row, news.waiting):
        message = (
            f"{asset_text(row)}, {subject_of(row)}: {parameters_text(row)}. {row['waits_because']} "
            f"`plantfit approve {row['fit_id']} --reason TEXT` lets it in."
        )
        facts = {name: row[name] for name in ("asset", "fit_id", "source", "verdict", "waits_because")}
        yield Notice("waiting", row["asset"], message, facts)
    remarks = {
        (row["asset"], f"{row['source']}: {remark}"): None
        for outcome in news.outcomes
        for row in outcome.rows
        for remark in row["remarks"] or ()
    }
    yield from (Notice("remark", *each) for each in remarks)
    for failure in news.failures:
        source = legible(failure.source)
        yield Notice("failure", source, legible(failure.cause), {"source": source})
