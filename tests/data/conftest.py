import pytest

import gpu_trends as gt


@pytest.fixture
def read(tmp_path):
    """Load text or bytes as a file."""

    def read(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return gt.load(path, **options)

    return read
