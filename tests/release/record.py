"""Records what a release shows and stores, for the tests in this folder.

    git worktree add ../released COMMIT
    PYTHONPATH=../released python tests/release/record.py tests/release/COMMIT

All numbers in the stored models are seeded noise.
"""

import io
import json
import lzma
import re
import string
import sys
import tarfile
import tempfile
from pathlib import Path

import keras
import numpy as np
import surface
import tensorflow as tf
from ai_edge_litert.interpreter import Interpreter

import tfbias
from tfbias.models.wav2vec2 import Wav2Vec2, Wav2Vec2Config

ROOT = Path(tfbias.__file__).parents[1]
ENGLISH = tfbias.Vocabulary(["<pad>", "<unk>", "|", "'", *string.ascii_uppercase])
NAMES = ["Zoë O'Neil", "Ann"]
PHRASE_FILE = '# category: contact\nZoë O\'Neil :2.5\nKe$ha = kesha | keisha\n"Re:2" = re two :-1\n'
PHRASE_TABLE = 'phrase,spoken,weight,category\n"Smith, John",,,contact\nKe$ha,kesha|keisha,2,\n'


def shown_paths():
    """The dotted names in the docs, the notebooks, the recipes and the docstrings."""
    paths = set()
    for folder in ("docs", "colab", "recipes", "export", "serving", "tfbias"):
        for file in (ROOT / folder).rglob("*"):
            if file.suffix in (".md", ".ipynb", ".py"):
                text = file.read_text("utf-8")
                paths |= set(re.findall(r"`(tfbias(?:\.[a-z_]+)+\.[A-Z]\w+)`", text))
                imports = re.findall(r"from (tfbias[\w.]*) import ([\w, ]+)", text)
                for module, names in imports if folder != "tfbias" else ():
                    paths |= {f"{module}.{name.strip()}" for name in names.split(",")}
    return sorted(paths)


def doubtful_speech():
    """Scores `[frames, V]` in which each name is the second guess."""
    heard, said = "please call soe o'neal now " * 8, "please call zoe o'neil now " * 8
    rows = np.full((len(heard), 2, len(ENGLISH)), 1e-6)
    rows[:, 1, 0] = 1
    for row, letters in zip(rows, zip(heard, said, strict=True), strict=True):
        first, second = (ENGLISH.tokens.index(c.upper().replace(" ", "|")) for c in letters)
        row[0, second], row[0, first] = 0.2, 0.8
    return np.log(rows.reshape(-1, len(ENGLISH))).astype(np.float32)


def held_by_a_client(path, scores, categories=None):
    """A compiled list, a stream's state in the middle of a name, and the texts around it."""
    interpreter = Interpreter(str(path))

    def call(name, **inputs):
        outputs = interpreter.get_signature_runner(name)(**inputs)
        assert outputs["status"] == 0
        return outputs

    def text(outputs):
        return outputs["text"].tobytes().rstrip(b"\0").decode()

    lines = [*NAMES, "call"] if categories else NAMES
    listed = {
        "phrases": np.frombuffer("\n".join(lines).encode(), np.uint8),
        "weights": np.float32([1, 1, 2][: len(lines)]),
        **({"categories": np.int32(categories)} if categories else {}),
    }
    compiled = call("compile_with_prefixes" if categories else "compile", **listed)["compiled"]
    held, cut = {"compiled": compiled, "boost": np.array(1, "f")}, len(scores) - 24
    start = call("stream_start", compiled=compiled)["state"]
    before = call("stream_feed", **held, state=start, log_probs=scores[:cut])
    after = call("stream_feed", **held, state=before["state"], log_probs=scores[cut:])
    rest = text(after) + text(call("stream_finish", **held, state=after["state"]))
    whole = text(call("decode_compiled", **held, log_probs=scores))
    return {"compiled": compiled, "state": before["state"], "cut": cut, "rest": rest, "text": whole}


def record_keras(out):
    keras.utils.set_random_seed(0)
    shape = Wav2Vec2Config(
        len(ENGLISH),
        8,
        8,
        1,
        2,
        (4,) * 7,
        num_conv_pos_embeddings=4,
        num_conv_pos_embedding_groups=2,
    )
    model = Wav2Vec2(shape)
    model.lm_head.weight.assign(model.lm_head.weight * 4)
    memory = tfbias.AssociativeMemory(ENGLISH, 8, f"tiny {model.fingerprint}", 8, 1, lookahead=2)
    for weight in (memory.gains.weight, memory.directions):
        weight.assign(keras.random.normal(weight.shape))
    model.save(out / "wav2vec2.keras")
    memory.save(out / "memory.keras")
    audio = np.random.default_rng(0).normal(0, 0.1, 16000).astype(np.float32)
    recognizer = tfbias.Recognizer(model, tfbias.CTCDecoder(ENGLISH), memory, 1.0)
    result = recognizer.transcribe(audio, NAMES)

    tokens = tf.constant([[ENGLISH.tokens.index(c) for c in "ANN|ANNA|AN"]])
    matchers = [tfbias.TrieMatcher(ENGLISH), tfbias.TrieMatcher(ENGLISH, paper_delta=1.5)]
    matchers.append(tfbias.KMPMatcher(ENGLISH, delta=0.5, whole_words=False))
    pieces = tfbias.Vocabulary(["[PAD]", "[UNK]", "an", "##n", "##a"])
    layers = [(m, float(m(tokens, tf.constant(NAMES))[0])) for m in matchers]
    layers += [(layer, None) for layer in (tfbias.FailureTable(), tfbias.KMPForward())]
    layers += [(tfbias.KMPBonus(0.5), None), (tfbias.TokenKMPMatcher(pieces, delta=3.0), None)]
    configs = [{"layer": keras.saving.serialize_keras_object(x), "bonus": b} for x, b in layers]
    (out / "configs.json").write_text(json.dumps(configs))
    return recognizer, {"text": result.text, "score": result.score}


def record_graph(out, scores):
    with tempfile.NamedTemporaryFile("w") as counts:
        counts.write("please 9\ncall 9\nnow 9\nsoe 5\nzoe 1\no'neal 5\no'neil 1\nann 1\n")
        counts.flush()
        tfbias.build_graph(out / "graph", ENGLISH, word_counts=counts.name)
    decoder = tfbias.GraphDecoder(ENGLISH, out / "graph")
    results = [decoder.decode(scores, phrases) for phrases in ([], NAMES)]
    return decoder, [{"text": result.text, "score": result.score} for result in results]


def record_phrase_files(out):
    (out / "names.txt").write_text(PHRASE_FILE, "utf-8")
    (out / "names.csv").write_text(PHRASE_TABLE, "utf-8")
    (out / "prefixes.txt").write_text("call $CONTACT\nsend a message to $CONTACT :3\nopen\n")
    read = {name: tfbias.read_phrases(out / name) for name in ("names.txt", "names.csv")}
    read["prefixes.txt"] = tfbias.read_prefixes(out / "prefixes.txt")
    return {name: list(map(vars, entries)) for name, entries in read.items()}


def record_exports(out, scratch, scores, recognizer, graph_decoder):
    """Keeps one small export in each format, and of the others only their signatures."""
    default = tfbias.CTCDecoder(ENGLISH)
    small = tfbias.CTCDecoder(ENGLISH, ordinary_words="none", beam_size=4)
    transducer = tfbias.TransducerDecoder(
        ENGLISH, lambda tokens, state: (tokens, state), lambda frames, _: frames, input_size=30
    )
    exports = {
        "decoder.tflite": (small, {}),
        "saved_model": (small, {}),
        "default": (default, {}),
        "default.tflite": (default, {}),
        "prefixes.tflite": (default, {"with_prefixes": True}),
        "prefixes": (default, {"with_prefixes": True, "signatures": ["detailed"]}),
        "memory": (recognizer, {"signatures": ["detailed"]}),
        "transducer": (transducer, {"signatures": ["detailed"]}),
        "graph": (graph_decoder, {}),
    }
    signatures = {}
    for name, (source, settings) in exports.items():
        path, is_lite = scratch / name, name.endswith(".tflite")
        tfbias.export_model(source, path, to="tflite" if is_lite else "saved_model", **settings)
        signatures[name] = (
            surface.tflite_signatures(Interpreter(str(path)))
            if is_lite
            else surface.saved_model_signatures(tf.saved_model.load(str(path)))
        )
    for name, categories in (("decoder", None), ("default", None), ("prefixes", [1, 0, -2])):
        held = held_by_a_client(scratch / f"{name}.tflite", scores, categories)
        np.savez(out / f"{name}.npz", **held)
    for name in ("decoder.tflite", "saved_model"):
        (scratch / name).rename(out / name)
    return signatures


def write_archive(folder, path):
    def without_owner(entry):
        return entry.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)

    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for item in sorted(folder.iterdir()):
            archive.add(item, item.name, filter=without_owner)
    path.write_bytes(lzma.compress(content.getvalue(), preset=9 | lzma.PRESET_EXTREME))


def as_lines(described):
    """JSON with a line for each name, so that a reader can find one."""
    groups = [
        f'"{group}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for group, entries in described.items()
    ]
    return "{\n" + ",\n".join(groups) + "\n}\n"


def main(target):
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        out, scratch, scores = Path(first), Path(second), doubtful_speech()
        np.save(out / "scores.npy", scores)
        recognizer, with_memory = record_keras(out)
        graph_decoder, through_graph = record_graph(out, scores)
        expected = {"memory": with_memory, "graph": through_graph, **record_phrase_files(out)}
        (out / "expected.json").write_text(json.dumps(expected))
        signatures = record_exports(out, scratch, scores, recognizer, graph_decoder)
        write_archive(out, target / "stored.tar.xz")

    paths = sorted({*shown_paths(), *(f"tfbias.{name}" for name in tfbias.__all__)})
    described = {
        "paths": {path: surface.describe(surface.imported(path)) for path in paths},
        "returned": {name: surface.describe(t) for name, t in surface.returned_types().items()},
        "commands": surface.commands(),
        "exports": signatures,
    }
    (target / "surface.json").write_text(as_lines({"all": {"names": tfbias.__all__}, **described}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
