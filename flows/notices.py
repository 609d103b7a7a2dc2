"""What a run tells Prefect's users: events for their automations, and a summary in the UI."""

from pathlib import Path
from typing import Any

from prefect.artifacts import create_table_artifact
from prefect.events import emit_event

from plantfit.flows.outcome import RunSummary
from plantfit.flows.publishing import News
from plantfit.reports.formatting import parameters_text, subject_of
from plantfit.schemas.tables import as_json_rows
from plantfit.schemas.text import legible

_MOST_SUMMARY_ROWS = 500


def emit_events(news: News) -> None:
    for row in as_json_rows("drift", news.drift):
        emit_event("plantfit.drift", _resource("asset", row["asset"]), payload=row)
    for failure in news.failures:
        source = legible(failure.source)
        payload = {"source": source, "message": legible(failure.cause)}
        emit_event("plantfit.failure", _resource("log", source), payload=payload)


def leave_summary(summary: RunSummary) -> None:
    """A table, in which users' text stays text."""
    lines = [("all logs", "", summary.counts_text)]
    lines += [(row["asset"], "drift", row["message"]) for row in summary.drift]
    lines += [("", "failed", problem) for problem in summary.problems]
    lines += [(Path(each.source).name, "failed", each.cause) for each in summary.outcomes if each.cause]
    lines += [
        (
            Path(each.source).name,
            row["verdict"],
            f"{subject_of(row)}: {parameters_text(row)}" + " (simulated)" * row["simulated"],
        )
        for each in summary.outcomes
        for row in each.rows
    ]
    table: list[dict[str, Any]] = [
        dict(zip(("of", "outcome", "detail"), map(legible, line), strict=True)) for line in lines
    ]
    create_table_artifact(table[:_MOST_SUMMARY_ROWS], key="plantfit-summary", description=summary.counts_text)


def _resource(kind: str, name: str) -> dict[str, str]:
    return {"prefect.resource.id": f"plantfit.{kind}.{name}", "prefect.resource.name": name}
