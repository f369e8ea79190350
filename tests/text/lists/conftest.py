import warnings

import pytest

from tfbias import read_phrases


@pytest.fixture
def read(tmp_path):
    """Reads a file with these contents. It must give the warning `doubt`, and no other."""

    def read(contents, name="list.txt", encoding=None, doubt=None):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        if doubt:
            with pytest.warns(UserWarning, match=doubt):
                return read_phrases(path, encoding)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return read_phrases(path, encoding)

    return read
