import pytest

from analysis.panels import Hints, load


@pytest.fixture
def read(tmp_path):
    """Loads text, or whatever a function writes to the path that it is given."""

    def read(content, name="p.csv", **hints):
        path = tmp_path / name
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, Hints(**hints))

    return read
