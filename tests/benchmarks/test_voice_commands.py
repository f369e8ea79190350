import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

pytest.importorskip("faker")

from benchmarks.voice_commands import sets
from recipes.entities import SPLITS, entities

SAMPLE = """
from benchmarks.voice_commands.sets import SETS, commands
sample = repr([(c, c.listed(150)) for name in SETS for c in commands(name, "test", 4)])
"""


def test_another_process_draws_the_same_and_another_seed_does_not():
    here = {}
    exec(SAMPLE, here)
    there = subprocess.check_output(
        [sys.executable, "-c", f"{SAMPLE}print(sample)"],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "PYTHONHASHSEED": "1"},
        text=True,
    )
    assert there.strip() == here["sample"]
    for name in sets.SETS:
        assert sets.commands(name, "test", 4) == sets.commands(name, "test")[:4]
        assert texts(name, "test") != texts(name, "test", seed=1)


def test_the_splits_share_no_name_and_no_utterance():
    def words(split):
        pools = (entities(category, split, 0) for category in sets.CARRIERS)
        return {word for pool in pools for text in pool for word in text.lower().split()}

    assert words("tuning") & words("test") == {"of", "the", "my", "for"}
    said = [text for name in sets.SETS for split in SPLITS for text in texts(name, split)]
    assert len(set(said)) == 3 * 2 * 200
    assert not any(character.isdigit() for text in said for character in text)


@pytest.mark.parametrize("name", sets.SETS)
def test_lists_are_nested_and_hold_only_the_entity_that_is_said(name):
    for command in sets.commands(name, "test", 6):
        shorter = set()
        for size in sets.LIST_SIZES:
            listed = set(command.listed(size))
            assert shorter < listed
            assert Counter(e.category for e in listed) == dict.fromkeys(sets.CARRIERS, size // 3)
            said = [e for e in listed if f" {e.text} ".lower() in f" {command.text} ".lower()]
            assert said == ([] if name == sets.ANTI_BIASING else [command.entity])
            shorter = listed


def texts(name, split, seed=0):
    return [command.text for command in sets.commands(name, split, seed=seed)]
