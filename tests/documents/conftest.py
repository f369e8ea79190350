import pytest

from tfbias.cli.main import main


@pytest.fixture
def saved(tmp_path):
    def saved(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


@pytest.fixture
def find(capsys):
    """Runs the command, and returns its status, its lines and its standard error."""

    def find(*arguments):
        status = main(["find-phrases", *map(str, arguments)])
        out, err = capsys.readouterr()
        return status, out.splitlines(), err

    return find
