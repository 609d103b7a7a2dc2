import pytest

from plantfit.examples import write_demo_logs
from tests.support import fit_and_publish

_KEPT = ("filler", "heater", "dryer", "granulator", "kt20-mannitol")


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """A folder with `out/` in it, as `plantfit demo` leaves it, from a few of its logs."""
    folder = tmp_path_factory.mktemp("demo")
    logs = folder / "out" / "simulated-logs"
    write_demo_logs(logs)
    assert len(list(logs.glob("*.csv"))) == 22
    for file in logs.iterdir():
        if not any(name in file.name for name in _KEPT):
            file.unlink()
    fit_and_publish(logs, folder / "out")
    return folder
