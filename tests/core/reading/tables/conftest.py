import pytest

from nondetect.core.reading.tables.files import read_table


@pytest.fixture
def table(tmp_path):
    """`table(text or bytes)` is what a file with that content opens as."""

    def table(content, **more):
        path = tmp_path / "données 水.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **more)

    return table
