import pytest

from tests.workbench.driving import PATIENCE_MS, workbench


@pytest.fixture(scope="module")
def served(tmp_path_factory, prefect_env):
    with workbench(tmp_path_factory.mktemp("workbench"), prefect_env) as served:
        yield served


@pytest.fixture
def page(browser, served):
    """It fails the test if it asks anything of another address, or if a script of it fails."""
    permissions = ["clipboard-read", "clipboard-write"]
    with browser.new_context(viewport={"width": 1366, "height": 768}, permissions=permissions) as context:
        page, requests, errors = context.new_page(), [], []
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(served.address)
        page.wait_for_function("() => window.did_handshake")
        yield page
        # pytest shows this for a test that failed.
        print(page.inner_text("body"))
    assert errors == [] and all(url.startswith((served.origin, "data:")) for url in requests)
