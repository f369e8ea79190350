import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import ml_dtypes
import numpy as np
import pytest
from huggingface_hub import constants, hf_hub_url
from safetensors.numpy import save_file

from tfbias.errors import InputError
from tfbias.models.architecture import Architecture
from tfbias.models.checkpoint import Checkpoint

VALUES = np.array([[1.5, -2], [0.25, 96]], np.float32)


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "model").mkdir()
    (folder / "config.json").write_text('{"architectures": ["Wav2Vec2ForCTC"]}')
    (folder / "preprocessor_config.json").write_text('{"do_normalize": false}')
    (folder / "vocab.json").write_text('{"<pad>": 0}')
    save_file({"w": VALUES}, folder / "model.safetensors")
    return folder


@pytest.fixture
def hub(folder, tmp_path, monkeypatch):
    """A local server that offers `folder` as test/model, and an empty cache."""

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            server.requests += 1
            if server.down:
                return b""
            path = folder / self.path.rpartition("/")[2]
            error = "RepoNotFound" if "/test/model/" not in self.path else "EntryNotFound"
            found = error == "EntryNotFound" and path.exists()
            body = path.read_bytes() if found else b""
            self.send_response(200 if found else 404)
            if not found:
                self.send_header("X-Error-Code", error)
            self.send_header("X-Repo-Commit", "a" * 40)
            self.send_header("ETag", hashlib.sha256(body).hexdigest())
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return body

        def do_GET(self):
            self.wfile.write(self.do_HEAD())

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.down = 0, False
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    endpoint = f"http://127.0.0.1:{server.server_port}"
    template = endpoint + "/{repo_id}/resolve/{revision}/{filename}"
    monkeypatch.setattr(constants, "ENDPOINT", endpoint)
    monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
    assert hf_hub_url("test/model", "config.json").startswith(endpoint)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    yield server
    server.shutdown()
    server.server_close()


def read_all(name):
    checkpoint = Checkpoint(name)
    weights = {name: value.tolist() for name, value in checkpoint.weights()}
    return checkpoint.preprocessor_config(), checkpoint.vocabulary_path().read_text(), weights


def test_download_then_cache_without_network(hub):
    expected = {"do_normalize": False}, '{"<pad>": 0}', {"w": VALUES.tolist()}
    assert read_all("test/model") == expected
    hub.requests, hub.down = 0, True
    assert read_all("test/model") == expected
    assert hub.requests == 0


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
    checkpoint = Checkpoint("test/model")
    checkpoint.vocabulary_path()
    for is_down, text in [(True, b"a/ "), (False, b"a |")]:
        hub.down = is_down
        assert b"".join(Architecture(checkpoint, None, None).vocabulary().pieces) == text
