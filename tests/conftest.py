import functools
import gc
import os
import sys
import tarfile
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
# Tracing makes millions of objects that stay, and the collector would go over them again and again.
gc.set_threshold(200_000)

# Each group runs in one process, so its files share exports and compiled code. Any other folder is
# a group too.
_GROUPS = {
    "exported_decoder": ["export/", "models/test_registry"],
    "page": ["web/"],
    "pretrained_whisper": ["models/test_whisper", "models/test_runtimes", "models/test_live"],
    "random_whisper": ["export/test_whisper", "export/test_batch_whisper"],
    # XLA compiles the default English decoder for each size of input and list, in each process.
    "english_decoder": [
        *["cli/", "recovery/test_recoverer", "serving/", "phones/", "release/test_stored"],
        *["decoders/test_ctc", "decoders/test_default_rules", "decoders/test_confidence"],
        *["matching/test_known_words", "matching/test_ordinary_words", "live/test_own_model"],
    ],
}
# The long groups start first, so that the short ones let both workers end together.
_ORDER = [*_GROUPS, "decoders", "search", "runtime", "live", "matching", "wfst", "recipes"]
_RELEASES = sorted(Path(__file__).parent.glob("release/*/stored.tar.xz"))
# Examples are run in the package alone, and not in the tests' scripts.
collect_ignore = [p for p in Path(__file__).parent.rglob("*.py") if not p.stem.startswith("test_")]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@functools.cache
def _group_of(path):
    """The longest beginning in `_GROUPS` decides."""
    if not path.is_relative_to(Path(__file__).parent):
        return "docstrings"
    name = path.relative_to(Path(__file__).parent).as_posix()
    group_at = {start: group for group, starts in _GROUPS.items() for start in starts}
    fitting = filter(name.startswith, group_at)
    return group_at.get(max(fitting, key=len, default=""), name.partition("/")[0])


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group_of(item.path)))
    yield
    ranks = {group: rank for rank, group in enumerate(_ORDER)}
    items.sort(key=lambda item: ranks.get(_group_of(item.path), len(ranks)))


def pytest_collection_finish():
    """As in a command. A run without workers keeps the traces, for looking into a failure."""
    if "tensorflow" in sys.modules and "PYTEST_XDIST_WORKER" in os.environ:
        from tfbias.runtime import internals

        internals.drop_stack_traces()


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
def model_cache_folder(pytestconfig):
    """Converted models go to one folder for all workers and runs, and not to the user's."""
    os.environ["TFBIAS_CACHE"] = str(pytestconfig.rootpath / ".pytest_cache/converted/tfbias")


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
