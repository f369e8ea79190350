"""What the benchmarks of exports share: a work folder, and TFLite in a process of its own."""

import argparse
import json
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import tfbias
from benchmarks import librispeech
from recipes.librispeech import Utterance

ROOT = Path(__file__).parents[1]
LITE_PYTHONS = {
    "ai-edge-litert": sys.executable,
    "tflite-runtime": os.environ.get("TFBIAS_LITE_PYTHON", str(ROOT / ".venv-lite/bin/python")),
}

Case = tuple[np.ndarray, list[str]]


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = librispeech.argument_parser(description)
    parser.add_argument(
        "work",
        type=Path,
        help="keeps exports and transcripts, so that a run can go on; empty it when tfbias changes",
    )
    return parser


def exported_decoder(args: argparse.Namespace, to: str) -> Path:
    """The default decoder with all its signatures."""
    path = args.work / f"decoder.{to}"
    if not path.exists():
        tfbias.export_model(tfbias.CTCDecoder(args.data.vocabulary), path, to=to)
    return path


def run_lite(runtime: str, model: Path, cases: Iterable[Case]) -> dict[str, Any]:
    """The `texts`, CPU `seconds` and `added_mb` of the cases, on one thread."""
    done = subprocess.run(
        [LITE_PYTHONS[runtime], "-m", "benchmarks.lite_job", model.resolve()],
        input=b"".join(map(pickle.dumps, cases)),
        stdout=subprocess.PIPE,
        cwd=ROOT,
        check=True,
    )
    return json.loads(done.stdout)


def kept_texts(
    path: Path,
    utterances: list[Utterance],
    transcribe: Callable[[list[Utterance]], list[str]],
) -> list[str]:
    """The utterances' transcripts, of which only those that `path` lacks are computed."""
    texts = json.loads(path.read_text()) if path.exists() else {}
    if missing := [utterance for utterance in utterances if utterance.name not in texts]:
        texts |= zip([u.name for u in missing], transcribe(missing), strict=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(texts))
    return [texts[utterance.name] for utterance in utterances]
