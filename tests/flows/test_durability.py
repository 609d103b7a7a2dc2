import errno
import itertools
import os
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest

from plantfit import Store
from plantfit.design import assets
from plantfit.reports import tuning_page
from plantfit.schemas import validation
from plantfit.schemas.errors import StoreError
from tests.support import fit_and_publish, plantfit_command, start_plantfit, write_step_log

pytestmark = pytest.mark.usefixtures("no_figures")

TABLES = ("process", "feeder", "controllers", "drift")


def contents(out):
    """The ids in the store as plain pandas reads it, and the names of the pages."""
    paths = [*TABLES, *(f"current/{name}.parquet" for name in TABLES[:3])]
    ids = {path: sorted(pd.read_parquet(out / "store" / path).iloc[:, 0]) for path in paths}
    return ids, sorted(str(page.relative_to(out)) for page in out.rglob("*.html"))


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """A store with one fit, a changed log that waits to join it, and what a sound run makes of that."""
    folder = tmp_path_factory.mktemp("case")
    logs, before, after = folder / "logs", folder / "before", folder / "after"
    write_step_log(logs, "first", asset="oven")
    fit_and_publish(logs, before)
    write_step_log(logs, "second", asset="oven", gain=3)
    fit_and_publish(logs, shutil.copytree(before, after))
    assert [len(contents(after)[0][table]) for table in TABLES] == [2, 0, 4, 1]
    return logs, before, contents(after)


class Killed(BaseException):
    pass


@pytest.fixture(scope="module", autouse=True)
def worked_out_once():
    """Every rerun checks and tunes the same fit, which takes far longer than the writing that is tested."""

    def remember(module, name, key_of):
        work, known = getattr(module, name), {}

        def remembered(*arguments):
            if (key := key_of(*arguments)) not in known:
                known[key] = work(*arguments)
            return known[key]

        patch.setattr(module, name, remembered)

    def question(name, frame, expectations):
        asked = sorted({each["kwargs"].get("column") for each in expectations} & set(frame))
        return name, frame[asked].to_csv()

    with pytest.MonkeyPatch.context() as patch:
        remember(validation, "evaluate", question)
        remember(assets, "design_for_asset", lambda process, _: tuple(process["fit_id"]))
        remember(tuning_page, "recommend", id)
        yield


@pytest.mark.parametrize("fault", [Killed(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_fault_at_each_write_loses_and_duplicates_nothing(case, tmp_path, monkeypatch, fault):
    logs, before, expected = case
    replace = os.replace
    for step in itertools.count():
        out, writes = shutil.copytree(before, tmp_path / str(step)), itertools.count()

        def failing(draft, path, step=step, writes=writes):
            if next(writes) == step:
                # A killed process cannot tidy up.
                Path(draft).with_name(".left.tmp").write_bytes(Path(draft).read_bytes()[:50])
                raise fault
            replace(draft, path)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", failing)
            try:
                fit_and_publish(logs, out)
            except (Killed, StoreError, OSError):
                contents(out)
        if next(writes) <= step:
            break
        fit_and_publish(logs, out)
        assert contents(out) == expected
        assert "second.csv" in (out / "reports" / "index.html").read_text()
        assert not list((out / "store").rglob("*.tmp"))
    assert step >= 10


@pytest.mark.parametrize("folder", ["drift", "process", "controllers"])
def test_a_killed_run_leaves_no_lock_and_a_rerun_completes_it(case, tmp_path, prefect_env, folder):
    logs, before, expected = case
    out = shutil.copytree(before, tmp_path / "out")
    faulty = {**prefect_env, "PYTHONPATH": str(Path(__file__).parent), "DIE_AFTER_WRITING_IN": folder}
    assert plantfit_command("run", logs, "--out", out, env=faulty).returncode == 9
    assert contents(out) != expected
    fit_and_publish(logs, out)
    assert contents(out) == expected


def test_two_runs_at_once_and_a_reader_are_safe(case, tmp_path, prefect_env):
    logs, before, expected = case
    out = shutil.copytree(before, tmp_path / "out")
    runs = [start_plantfit("run", logs, "--out", out, env=prefect_env) for _ in range(2)]
    while any(run.poll() is None for run in runs):
        assert (
            len(Store(out / "store").current("process"))
            == len(contents(out)[0]["current/process.parquet"])
            == 1
        )
        time.sleep(0.3)
    assert [(run.communicate(), run.returncode)[1] for run in runs] == [0, 0]
    assert contents(out) == expected
