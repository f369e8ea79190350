"""The time and the peak memory of a whole command. Linux only."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import NamedTuple
from unittest import mock

# A child starts with its parent's peak memory, so the parent is a new and small process.
_MEASURE = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
text = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, text=True).stdout
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
print(json.dumps([time.perf_counter() - start, peak, text.strip()]))
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    text: str


def tfbias_command(*arguments: object) -> Run:
    return measured(sys.executable, "-m", "tfbias", *arguments)


def measured(*command: object) -> Run:
    output = subprocess.check_output([sys.executable, "-c", _MEASURE, *map(str, command)])
    return Run(*json.loads(output))


@contextlib.contextmanager
def empty_cache() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, TFBIAS_CACHE=folder):
        yield
