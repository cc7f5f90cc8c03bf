import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes a file under the test's folder, and gives its path."""

    def save(content, name="stocks.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save
