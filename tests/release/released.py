"""What each release showed and stored. `record.py` wrote a folder for each."""

import json
from pathlib import Path

import numpy as np

from tests.release import surface

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
SURFACES = {folder.name: json.loads((folder / "surface.json").read_text()) for folder in FOLDERS}


def assert_keeps_signatures(kind, export):
    """An export made as that of this `kind` in `record.py` has the signatures of each release."""
    if hasattr(export, "loaded"):
        signatures = surface.saved_model_signatures(export.loaded)
    else:
        signatures = surface.tflite_signatures(export.interpreter)
    for released in SURFACES.values():
        assert list(surface.breaks(released["exports"][kind], signatures)) == []


def assert_goes_on(export, stored, name):
    """With a compiled list, and with a stream that stopped in the middle of a name."""
    held, scores = np.load(stored / f"{name}.npz"), np.load(stored / "scores.npy")
    compiled = held["compiled"]
    whole = export("decode_compiled", compiled=compiled, log_probs=scores)
    assert (whole["text"], whole["status"]) == (held["text"], 0)
    rest = scores[held["cut"] :]
    fed = export("stream_feed", compiled=compiled, state=held["state"], log_probs=rest)
    last = export("stream_finish", compiled=compiled, state=fed["state"])
    assert fed["text"] + last["text"] == held["rest"]
    assert last["text"].endswith("call Zoë O'Neil now")
