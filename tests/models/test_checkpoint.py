import hashlib
import json
import shutil
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import ml_dtypes
import numpy as np
import pytest
import soundfile
from huggingface_hub import constants, hf_hub_url
from safetensors.numpy import save_file

import tfbias
from tfbias.cli.main import main
from tfbias.errors import InputError
from tfbias.models import hub_files
from tfbias.models.architecture import Architecture
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.registry import check_settings

VALUES = np.array([[1.5, -2], [0.25, 96]], np.float32)
FIRST, SECOND = "a" * 40, "b" * 40


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "model").mkdir()
    (folder / "config.json").write_text('{"architectures": ["Wav2Vec2ForCTC"]}')
    (folder / "preprocessor_config.json").write_text('{"do_normalize": false}')
    (folder / "vocab.json").write_text('{"<pad>": 0}')
    save_file({"w": VALUES}, folder / "model.safetensors")
    return folder


def point_hub_at(port, monkeypatch):
    endpoint = f"http://127.0.0.1:{port}"
    template = endpoint + "/{repo_id}/resolve/{revision}/{filename}"
    monkeypatch.setattr(constants, "ENDPOINT", endpoint)
    monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
    assert hf_hub_url("test/model", "config.json").startswith(endpoint)


@pytest.fixture
def hub(folder, tmp_path, monkeypatch):
    """A local server that offers `folder` as test/model, and an empty cache."""

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            server.requests += 1
            if server.down:
                return b""
            *_, revision, filename = self.path.split("/")
            commit = server.refs.get(revision, revision)
            path = server.commits.get(commit, folder) / filename
            error = "EntryNotFound" if commit in server.commits else "RevisionNotFound"
            error = "RepoNotFound" if "/test/model/" not in self.path else error
            found = error == "EntryNotFound" and path.exists()
            body = path.read_bytes() if found else b""
            self.send_response(200 if found else 404)
            if not (found or server.is_mirror):
                self.send_header("X-Error-Code", error)
            if found or not server.is_mirror:
                self.send_header("X-Repo-Commit", commit)
            self.send_header("ETag", hashlib.sha256(body).hexdigest())
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return body

        def do_GET(self):
            self.wfile.write(self.do_HEAD())

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.down, server.is_mirror = 0, False, False
    server.refs, server.commits = {"main": FIRST, "v1": FIRST}, {FIRST: folder}
    monkeypatch.setattr(hub_files, "_pauses", {})
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    point_hub_at(server.server_port, monkeypatch)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    yield server
    server.shutdown()
    server.server_close()


def read_all(name, revision=None):
    checkpoint = Checkpoint(name, revision)
    weights = {name: value.tolist() for name, value in checkpoint.weights()}
    return checkpoint.preprocessor_config(), checkpoint.vocabulary_path().read_text(), weights


def test_download_then_cache_without_network(hub):
    expected = {"do_normalize": False}, '{"<pad>": 0}', {"w": VALUES.tolist()}
    assert read_all("test/model") == expected
    hub.requests, hub.down = 0, True
    assert read_all("test/model") == expected
    assert hub.requests == 0


def tokens_of(checkpoint):
    return check_settings(checkpoint, None, None).vocabulary().tokens


def test_the_cache_remembers_that_a_file_is_absent(hub, folder):
    (folder / "vocab.json").write_text('{"<pad>": 0, "a": 1, "|": 2}')
    tokens_of(Checkpoint("test/model"))
    hub.requests = 0
    assert tokens_of(Checkpoint("test/model")) == ("<pad>", "a", "|")
    assert hub.requests == 0


@pytest.mark.parametrize("outage", ["offline", "refusing", "silent"])
def test_a_cached_model_needs_no_answer_about_files_that_it_lacks(hub, folder, monkeypatch, outage):
    hub.is_mirror = True  # Its answers leave no note of an absent file, and nor does `hf download`.
    (folder / "vocab.json").write_text('{"<pad>": 0, "a": 1, "|": 2}')
    read_all("test/model")
    monkeypatch.setattr(hub_files, "_PATIENCE_SECONDS", 0.2)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if outage == "silent":
            port.listen()
        if outage == "offline":
            monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
        else:
            point_hub_at(port.getsockname()[1], monkeypatch)
        start = time.monotonic()
        for _ in range(40):
            assert tokens_of(Checkpoint("test/model")) == ("<pad>", "a", "|")
        assert time.monotonic() - start < 7
        with pytest.warns(UserWarning, match="cache has no generation_config.json"):
            assert Checkpoint("test/model").generation_config() == {}


def test_a_file_that_may_be_missing_from_the_cache_is_named(hub, folder):
    (folder / "config.json").write_text('{"architectures": ["Wav2Vec2ForCTC"], "vocab_size": 4}')
    (folder / "vocab.json").write_text('{"<pad>": 0, "a": 1, "|": 2}')
    (folder / "added_tokens.json").write_text('{"b": 3}')
    read_all("test/model")
    hub.down = True
    with pytest.raises(InputError, match=r"no added_tokens\.json.*once with the network"):
        tokens_of(Checkpoint("test/model"))


@pytest.fixture
def second(hub, folder, tmp_path):
    """A second commit, with other weights and another vocabulary."""
    (folder / "vocab.json").write_text('{"<pad>": 0, "a": 1, "|": 2}')
    hub.commits[SECOND] = shutil.copytree(folder, tmp_path / "second")
    (tmp_path / "second/vocab.json").write_text('{"<pad>": 0, "b": 1, "|": 2}')
    save_file({"w": -VALUES}, tmp_path / "second/model.safetensors")


def test_a_revision_is_pinned_and_works_offline(hub, second):
    hub.refs["main"] = SECOND
    for hub.down in (False, True):
        for revision, sign in {"v1": 1, None: -1, FIRST: 1, SECOND: -1}.items():
            assert read_all("test/model", revision)[2] == {"w": (sign * VALUES).tolist()}
    first, tag, last = (Checkpoint("test/model", r)._identity() for r in (FIRST, "v1", None))
    assert first == tag != last
    with pytest.raises(InputError, match="of the revision v2 is not in the cache"):
        Checkpoint("test/model", "v2")


def test_all_files_come_from_one_commit_though_the_branch_moves(hub, second):
    checkpoint = Checkpoint("test/model")
    hub.refs["main"] = SECOND
    assert tokens_of(checkpoint) == ("<pad>", "a", "|")
    assert read_all("test/model")[2] == {"w": VALUES.tolist()}


def test_check_phrases_reads_the_revision(hub, second, tmp_path):
    hub.refs["main"] = SECOND
    (tmp_path / "names.txt").write_text("aa")
    command = ["check-phrases", str(tmp_path / "names.txt"), "--model", "test/model"]
    assert (main([*command, "--revision", "v1"]), main(command)) == (0, 1)


@pytest.mark.parametrize(
    "command",
    ["transcribe a.wav", "export a.tflite --to tflite", "evaluate m.jsonl", "tune m.jsonl"],
)
def test_every_command_takes_a_revision(hub, tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", np.zeros(160), 16000)
    (tmp_path / "m.jsonl").write_text('{"audio_filepath": "a.wav", "text": "a", "phrases": ["a"]}')
    assert main([*command.split(), "--model", "test/model", "--revision", "v9"]) == 1
    assert "has no revision v9" in capsys.readouterr().err


def test_bad_revisions(hub, folder):
    for revision in ("", "../x", "/x", "a b", 7):
        with pytest.raises(InputError, match="give a branch, a tag or a commit"):
            tfbias.Recognizer.from_pretrained("test/model", revision=revision)
    with pytest.raises(InputError, match="is a folder, which has none"):
        Checkpoint(folder, "v1")
    assert hub.requests == 0


@pytest.mark.parametrize("places", [None, [], {}, {"w": 1}, {"w": "../model.safetensors"}])
def test_a_bad_index(folder, places):
    (folder / "model.safetensors").unlink()
    (folder / "pytorch_model.bin.index.json").write_text(json.dumps({"weight_map": places}))
    with pytest.raises(InputError, match="no weight_map of files in its folder"):
        read_all(folder)


def test_no_network_fails_without_retries(hub):
    hub.down = True
    with pytest.raises(InputError, match="could not be downloaded"):
        Checkpoint("test/model")
    assert hub.requests == 1


def test_hub_lacks_the_model_or_its_safetensors(hub, folder):
    with pytest.raises(InputError, match="neither a folder nor a model"):
        Checkpoint("test/typo")
    (folder / "model.safetensors").unlink()
    with pytest.raises(InputError, match=r"no model\.safetensors.*save_pretrained"):
        read_all("test/model")


def test_shards_of_half_precision(hub, folder):
    (folder / "model.safetensors").unlink()
    shards = {"a": "1.safetensors", "b": "2.safetensors"}
    (folder / "model.safetensors.index.json").write_text(json.dumps({"weight_map": shards}))
    save_file({"a": VALUES.astype(np.float16)}, folder / shards["a"])
    save_file({"b": VALUES.astype(ml_dtypes.bfloat16)}, folder / shards["b"])
    for name in (folder, "test/model"):
        weights = dict(Checkpoint(name).weights())
        for key in shards:
            np.testing.assert_array_equal(weights[key], VALUES, strict=True)
    (folder / shards["b"]).unlink()
    with pytest.raises(InputError, match=r"no 2\.safetensors"):
        read_all(folder)


@pytest.mark.parametrize("kept", [0, 20, -1])
def test_cut_off_weights(folder, kept):
    path = folder / "model.safetensors"
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"model\.safetensors is cut off"):
        read_all(folder)


def test_settings_nested_in_a_processor_config(folder):
    (folder / "preprocessor_config.json").unlink()
    (folder / "processor_config.json").write_text('{"feature_extractor": {"sampling_rate": 8000}}')
    with pytest.raises(InputError, match="8000 Hz"):
        read_all(folder)


def test_bad_folders(hub, folder):
    for name, message in {
        str(folder / "missing"): "no such folder",
        "./missing": "no such folder",
        "": "no such folder",
        folder / "config.json": "is a file",
        folder.parent: "no config.json",
    }.items():
        with pytest.raises(InputError, match=message):
            Checkpoint(name)
    assert hub.requests == 0
    (folder / "config.json").write_text("{")
    with pytest.raises(InputError, match="JSON"):
        Checkpoint(folder)


def test_the_word_delimiter_is_fetched_and_an_offline_cache_does_without_it(hub, folder):
    (folder / "vocab.json").write_text('{"<pad>": 0, "a": 1, "/": 2, "|": 3}')
    (folder / "tokenizer_config.json").write_text('{"word_delimiter_token": "/"}')
    Checkpoint("test/model").vocabulary_path()
    for is_down, text in [(True, b"a/ "), (False, b"a |")]:
        hub.down = is_down
        checkpoint = Checkpoint("test/model")
        assert b"".join(Architecture(checkpoint, None, None).vocabulary().pieces) == text


def test_a_trainers_folders_name_each_other(tmp_path):
    inner = tmp_path / "checkpoint-500"
    inner.mkdir()
    (inner / "config.json").write_text("{}")
    (tmp_path / "tokenizer.json").write_text("{}")
    with pytest.raises(InputError, match=r"such as .*checkpoint-500"):
        Checkpoint(tmp_path)
    with pytest.raises(InputError, match=r"Copy tokenizer\.json"):
        Checkpoint(inner).vocabulary_path()
