import pytest

from sublra.files import Reading, read_items


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file, and read it with these flags."""

    def read(content, name="table.csv", **flags):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_items(path, Reading(**flags))

    return read
