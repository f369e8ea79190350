"""A program that was written against a release keeps working."""

import subprocess
import sys

import pytest

import tfbias
from tests.release import surface
from tests.release.released import SURFACES


def each(group):
    return [
        pytest.param(name, described, id=f"{commit}-{name}")
        for commit, released in SURFACES.items()
        for name, described in released[group].items()
    ]


def test_no_name_leaves_the_package():
    assert "06cc3b4" in SURFACES
    for released in SURFACES.values():
        assert set(released["all"]["names"]) <= set(tfbias.__all__)


@pytest.mark.parametrize(("path", "released"), each("paths"))
def test_an_import_path_keeps_its_members_and_arguments(path, released):
    if path == "tfbias.export.source.Source":  # A notebook shows it, as `Source.of(...).graph`.
        released = {"members": {name: released["members"][name] for name in ("of", "graph")}}
    assert list(surface.breaks(released, surface.describe(surface.imported(path)))) == []


@pytest.mark.parametrize(("name", "released"), each("returned"))
def test_what_is_returned_keeps_its_members(name, released):
    # Only tfbias makes these.
    members = {key: value for key, value in released["members"].items() if key != "__init__"}
    described = surface.describe(surface.returned_types()[name])
    assert list(surface.breaks({**released, "members": members}, described)) == []


@pytest.mark.parametrize(("command", "released"), each("commands"))
def test_a_command_keeps_its_flags(command, released):
    assert list(surface.breaks(released, surface.commands()[command])) == []


def test_paths_work_as_a_programs_first_import_and_as_attributes():
    script = """
import sys
import tfbias.models.audio
from tfbias.models import catalog
from tfbias.graph_options import GraphOptions
assert tfbias.models.audio.SAMPLE_RATE == 16000 and "whisper" in catalog.DEFAULT_MODEL
assert "tensorflow" not in sys.modules
assert tfbias.ops.take and tfbias.models.memory_shortlist.CLASSES
from tfbias.models.wav2vec2 import *
assert Wav2Vec2 and Wav2Vec2Config
from tfbias import ops
assert ops.IMPOSSIBLE < 0 and ops.as_int(1.5) == 1
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("later", "problem"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, None),
        (lambda a, b=1, d=3, *, c=2: 0, None),
        (lambda x, b=1, *, c=2: 0, "lacks `a"),
        (lambda a, d=3, b=1, *, c=2: 0, "lacks `b"),
        (lambda a, b=5, *, c=2: 0, "lacks `b"),
        (lambda a, b=1: 0, "lacks `c"),
        (lambda a, b=1, *, c=2, d: 0, "newly requires `d"),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(later, problem):
    found = list(
        surface.breaks(surface.describe(lambda a, b=1, *, c=2: 0), surface.describe(later))
    )
    assert (problem in found[0]) if problem else not found
