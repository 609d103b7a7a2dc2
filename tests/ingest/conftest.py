import pytest

import plantfit


@pytest.fixture
def read(tmp_path):
    """Read a log that holds this text, these lines or these bytes."""

    def read(content, **keys):
        text = "\n".join([*content, ""]) if isinstance(content, list) else content
        (tmp_path / "log.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return plantfit.read_log(tmp_path / "log.csv", **keys)

    return read
