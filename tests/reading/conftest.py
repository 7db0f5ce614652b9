import pytest

from mfdag_core.reading import read_data


@pytest.fixture
def read(tmp_path):
    """Write text, bytes or a dict of files, and read them with a mapping given as keywords."""

    def write_and_read(content, **mapping):
        files = content if isinstance(content, dict) else {"data.csv": content}
        for name, body in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(body.encode() if isinstance(body, str) else body)
        return read_data([tmp_path / name for name in files], mapping=mapping)

    return write_and_read
