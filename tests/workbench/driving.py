"""Start the workbench, and work its page as a user would."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from tests.support import start_plantfit

PATIENCE_MS = 120_000


@dataclass
class Served:
    folder: Path
    out: Path
    address: str
    process: object

    @property
    def origin(self):
        return self.address.partition("/?")[0]

    @property
    def port(self):
        return urlsplit(self.address).port

    @property
    def token(self):
        return self.address.partition("token=")[2]


@contextlib.contextmanager
def workbench(root, env=None):
    folder, out = root / "logs", root / "out"
    folder.mkdir(parents=True, exist_ok=True)
    with start_plantfit("ui", folder, "--out", out, "--no-browser", env=env, cwd=root) as process:
        try:
            yield Served(folder, out, process.stdout.readline().strip(), process)
        finally:
            process.terminate()
            errors = process.communicate(timeout=60)[1]
    assert process.returncode == 0 and "Traceback" not in errors, errors


def drop(page, name, content):
    """As from the desktop."""
    carried = page.evaluate_handle(
        """([name, text]) => {
            const carried = new DataTransfer();
            carried.items.add(new File([text], name));
            return carried;
        }""",
        [name, content],
    )
    page.locator(".drop").dispatch_event("dragover", {"dataTransfer": carried})
    page.locator(".q-uploader__dnd").dispatch_event("drop", {"dataTransfer": carried})


def press(page, label):
    page.get_by_role("button", name=label, exact=True).first.click()


def choose(page, label, option):
    field = page.locator(".q-select", has=page.get_by_text(label, exact=True)).first
    field.wait_for()
    wait_until_still(page)
    field.click()
    page.get_by_role("option", name=option).first.click()


def wait_until_still(page):
    """The page scrolls to a first result by itself, which would move a menu from under the pointer."""
    while page.evaluate(
        "async () => scrollY != await new Promise(tell => setTimeout(() => tell(scrollY), 600))"
    ):
        pass


def enter(page, label, value):
    field = page.get_by_label(label, exact=True).locator("visible=true").first
    field.fill(str(value))
    field.press("Enter")


def drag(page, chart, start, end):
    """Between two times on the chart's axis."""
    chart.scroll_into_view_if_needed()
    area = chart.locator(".nsewdrag").first.bounding_box()
    low, high = chart.evaluate("chart => chart.layout.xaxis.range")
    left, right = (area["x"] + area["width"] * (each - low) / (high - low) for each in (start, end))
    page.mouse.move(left, middle := area["y"] + area["height"] / 2)
    page.mouse.down()
    page.mouse.move(right, middle, steps=5)
    page.mouse.up()


def cells(page, table):
    """By the first cell of each row."""
    rows = page.locator(f"table.{table} tr:has(td)").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.innerText))"
    )
    return {first: others for first, *others in rows}
