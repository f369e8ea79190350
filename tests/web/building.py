"""The page's folder and its Makefile."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
WEB = ROOT / "export/web"
CALL, NAMES = ROOT / "examples/call.ogg", ROOT / "examples/names.txt"
MAKE = ["make", "--directory", WEB, f"VENV_PYTHON={sys.executable}"]


def make(*arguments):
    quiet = {**os.environ, "TF_CPP_MIN_LOG_LEVEL": "3"}  # as for a user who has not set it
    done = subprocess.run([*MAKE, *arguments], capture_output=True, text=True, env=quiet)
    assert done.returncode == 0, done.stdout + done.stderr
