"""Write the requests that TF Serving runs on an export before it takes traffic."""

import argparse
import itertools
import json
import string
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from serving import command
from serving.client import Client, list_inputs
from tfbias.audio.reading import SAMPLE_RATE
from tfbias.cli.console import import_tensorflow
from tfbias.errors import InputError
from tfbias.export.destination import ABOUT_FILE
from tfbias.options import frames_in

WARMUP_FILE = "assets.extra/tf_serving_warmup_requests"
# TF Serving does not load a model that has more.
MAX_RECORDS = 1000

_MOST_SECONDS = 3600
_SIGNATURES_A_SIZE = 10
_PHRASE_LETTERS = 10


def write_warmup(
    export: Path, seconds: Sequence[float] = (2.0,), list_sizes: Sequence[int] = (100,)
) -> int:
    """Writes a request to each signature for each pair of sizes, and returns their number.

    Each is run here first, since one that fails would keep the server from loading the model.
    """
    try:
        about = json.loads((export / ABOUT_FILE).read_text("utf-8"))
    except (OSError, ValueError):
        raise InputError(
            f"{export} is no SavedModel from tfbias; give the folder that `tfbias export` wrote"
        ) from None
    step = 1 / SAMPLE_RATE if about["input"] == "audio" else about["frame_seconds"]
    longest = min(about["max_length"] * step, _MOST_SECONDS)
    if not all(0 < duration <= longest for duration in seconds):
        raise InputError(f"--seconds must be above 0 and at most {longest:g} for this export")
    if not all(0 <= size <= about["max_phrases"] for size in list_sizes):
        raise InputError(f"--list-sizes must be from 0 to {about['max_phrases']} for this export")
    sizes = list(itertools.product(seconds, list_sizes))
    if len(sizes) * _SIGNATURES_A_SIZE > MAX_RECORDS:
        raise InputError(f"TF Serving takes at most {MAX_RECORDS} requests; give fewer sizes")

    import_tensorflow()
    from serving.recorder import Recorder

    with Recorder(export) as recorder:
        for duration, list_size in sizes:
            _call_every_signature(recorder, about, frames_in(duration, step), list_size)
        recorder.write(export / WARMUP_FILE)
    return len(recorder.requests)


def _call_every_signature(
    client: Client, about: dict[str, Any], length: int, list_size: int
) -> None:
    generator = np.random.default_rng(0)
    spec = client.signatures["serving_default"][client.input_name]
    letters = generator.choice(list(string.ascii_lowercase), (list_size, _PHRASE_LETTERS))
    known = {
        **client.utterance(generator.normal(0, 1, (length, *spec.shape[1:]))),
        **list_inputs(["".join(word) for word in letters]),
        "categories": np.zeros(1 + list_size, np.int32),
        "boost": 1.0,
        "memory_strength": about.get("memory_strength"),
    }
    # Later signatures take the compiled list and the state that earlier ones give.
    first = ["compile", "stream_start", "stream_feed"]
    for name in sorted(client.signatures, key=lambda n: ([*first, n].index(n), n)):
        outputs = client.call(name, **{key: known[key] for key in client.signatures[name]})
        if "compiled" in outputs:
            known["compiled"] = known["new_compiled"] = outputs["compiled"]
        if "state" in outputs:
            known["state"] = outputs["state"]


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m serving.warmup", description=__doc__)
    parser.add_argument("export", type=Path, metavar="EXPORT", help="the SavedModel's folder")
    parser.add_argument(
        "--seconds", type=float, nargs="+", default=[2.0], metavar="S", help="default: 2"
    )
    parser.add_argument(
        "--list-sizes", type=int, nargs="+", default=[100], metavar="N", help="default: 100"
    )
    args = parser.parse_args(argv)
    count = write_warmup(args.export, args.seconds, args.list_sizes)
    print(f"wrote {count} requests to {args.export / WARMUP_FILE}")
    return 0


if __name__ == "__main__":
    command.run(main)
