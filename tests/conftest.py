import gc
import os
import tarfile
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
# Tracing makes millions of objects that stay, and the collector would go over them again and again.
gc.set_threshold(200_000)

# Tests that share exports or compiled code stay in one process. Other folders go to any.
_GROUP_OF = dict.fromkeys(["cli", "decoders", "recovery"], "decoders")
_RELEASES = sorted(Path(__file__).parent.glob("release/*/stored.tar.xz"))
# Examples are run in the package alone, and not in the tests' scripts.
collect_ignore = [p for p in Path(__file__).parent.rglob("*.py") if not p.stem.startswith("test_")]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        name = item.path.relative_to(Path(__file__).parents[1]).parts[1]
        item.add_marker(pytest.mark.xdist_group(_GROUP_OF.get(name, name)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_skipped((yield))


def _failed_if_skipped(report):
    """CI installs all that the tests need. Only the data is not ours to ship."""
    if report.skipped and os.environ.get("CI") and "TFBIAS_DATA" not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def model_cache_folder(tmp_path_factory):
    """Converted models go to one folder for all workers, and not to the user's."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["TFBIAS_CACHE"] = str(base / "cache")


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
