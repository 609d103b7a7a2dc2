"""What `plantfit run` prints when it has finished."""

import textwrap
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from plantfit.commands.console import BLOCK_WIDTH, complain, print_blocks, print_json, say
from plantfit.flows.outcome import RunSummary
from plantfit.schemas.text import counted


def print_summary(summary: RunSummary, *, as_json: bool) -> None:
    if as_json:
        print_json(_document(summary))
    else:
        _print_fits(summary)
        _print_assumptions(summary)
        _print_closing_lines(summary)
    for cause in (*(outcome.cause for outcome in summary.outcomes), *summary.problems):
        if cause:
            complain(cause)


def _document(summary: RunSummary) -> dict[str, Any]:
    from plantfit.schemas.tables import whole_json_rows

    logs = [
        {
            "source": each.source,
            "status": each.status,
            "cause": each.cause,
            "fits": whole_json_rows(each.table or "", each.rows),
        }
        for each in summary.outcomes
    ]
    return {
        "logs": logs,
        "controllers": whole_json_rows("controllers", summary.controllers),
        "drift": whole_json_rows("drift", summary.drift),
        "states": summary.states,
        "problems": summary.problems,
        "store": str(summary.store),
        "index": str(summary.index),
    }


def _print_fits(summary: RunSummary) -> None:
    """Each log has a line of its own, as names are long, and its fits stand below it."""
    from plantfit.reports.formatting import parameters_text, subject_of, verdict_text

    blocks: dict[str, list[tuple[str, str, str]]] = {}
    for outcome in summary.outcomes:
        name = Path(outcome.source).name
        if outcome.cause:
            blocks.setdefault(name, []).append(("failed", "", ""))
        for row in outcome.rows:
            verdict = verdict_text(row["verdict"], summary.states[row["fit_id"]])
            blocks.setdefault(_heading(name, row), []).append(
                (verdict, subject_of(row), parameters_text(row))
            )
    print_blocks(blocks)


def _heading(file_name: str, row: Mapping[str, Any]) -> str:
    """The file's name, with what that does not already say."""
    facts = []
    if row["simulated"] and "simulated" not in file_name:
        facts.append("simulated")
    if row["asset"] not in file_name:
        facts.append(f"asset {row['asset']}")
    if row["n_bad_rows"]:
        facts.append(counted(row["n_bad_rows"], "bad row"))
    return f"{file_name} ({', '.join(facts)})" if facts else file_name


def _print_assumptions(summary: RunSummary) -> None:
    first_rows = [each.rows[0] for each in summary.outcomes if each.rows]
    assumed = Counter(text for row in first_rows for text in row["assumptions"] or ())
    for text, count in assumed.items():
        say(textwrap.fill(f"In {counted(count, 'log')}: {text}", BLOCK_WIDTH))


def _print_closing_lines(summary: RunSummary) -> None:
    for notice in summary.notices:
        # Failures follow on standard error.
        if notice.kind != "failure":
            say(str(notice))
    for source in summary.sources:
        say(f"{source.asset}: {source}")
    tuned = f"; {len(summary.controllers)} controller settings published" if summary.controllers else ""
    say(f"{summary.counts_text}{tuned}\nStore:   {summary.store}\nReports: {summary.index}")
