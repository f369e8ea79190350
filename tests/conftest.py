import gc
import os
import tarfile
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
# The tests' inputs are small, so optimising the machine code takes longer than it saves.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")
# Tracing makes millions of objects that stay, and the collector would go over them again and again.
gc.set_threshold(200_000)

# The other folders share nothing, and go to whichever process is free.
_GROUP_OF = {"export": "exports", "serving": "exports", "cli": "decoder", "recovery": "decoder"}
# Small groups start last, when the long notebooks would leave the other process idle.
_GROUP_OF["colab"] = "exports"
_RELEASES = sorted(Path(__file__).parent.glob("release/*/stored.tar.xz"))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keeps tests that share exports or compiled code in one process."""
    for item in items:
        name = item.path.relative_to(Path(__file__).parent).parts[0]
        group = _GROUP_OF.get(name, "decoder" if name.endswith(".py") else name)
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def shared():
    """The folder of LibriSpeech samples and benchmark files, which is not part of the project."""
    folder = Path(os.environ.get("TFBIAS_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "librispeech").is_dir():
        pytest.skip("set TFBIAS_DATA to a folder with the LibriSpeech samples")
    return folder


@pytest.fixture(scope="session", params=_RELEASES, ids=lambda path: path.parent.name)
def stored(request, tmp_path_factory):
    """A folder with the files that a release wrote."""
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(request.param) as archive:
        archive.extractall(folder, filter="data")
    return folder
