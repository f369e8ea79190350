"""Sets the peer up, and runs either side in a process of its own. Linux only."""

import contextlib
import json
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from benchmarks.commands import Run, measured, tfbias_command

PEER = "faster-whisper==1.2.1"

_WORKER = Path(__file__).with_name("worker.py")
# The converter needs PyTorch and transformers, which this environment has and the peer's has not.
_CONVERT = """
import sys
packages, model, out = sys.argv[1:]
sys.path.append(packages)
from ctranslate2.converters import TransformersConverter
files = ["tokenizer.json", "preprocessor_config.json"]
TransformersConverter(model, copy_files=files).convert(out, quantization="float16")
"""


class Sides:
    def __init__(self, model: str, work: Path) -> None:
        self.model, self._environment = model, work / "peer"
        self._converted = work / f"{Path(model).name}-ctranslate2"

    def command(self, side: str, audio: Path, names: Sequence[str], *flags: str) -> Run:
        if side != "tfbias":
            return measured(*self._worker(side), audio, *names)
        settings = "--model", self.model, "--language", "en", *(f"--phrase={n}" for n in names)
        return tfbias_command("transcribe", audio, *settings, *flags)

    @contextlib.contextmanager
    def running(self, side: str) -> Iterator[Callable[..., tuple[str, float]]]:
        """Gives a function from a file, a list and settings to the text and its seconds."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(self._worker(side), **pipes) as worker:

            def ask(audio: Path, names: Sequence[str], **settings: object) -> tuple[str, float]:
                print(
                    json.dumps([str(audio), list(names), settings]), file=worker.stdin, flush=True
                )
                return tuple(json.loads(worker.stdout.readline()))

            yield ask

    def _worker(self, side: str) -> list:
        if side == "tfbias":
            return [sys.executable, _WORKER, side, self.model]
        python = self._environment / "bin/python"
        if not (installed := self._environment / "installed").exists():
            subprocess.run([sys.executable, "-m", "venv", self._environment], check=True)
            subprocess.run([python, "-m", "pip", "install", "--quiet", PEER], check=True)
            installed.touch()
        if not self._converted.exists():
            packages = next(self._environment.glob("lib/*/site-packages"))
            arguments = packages, self.model, self._converted
            subprocess.run([sys.executable, "-c", _CONVERT, *arguments], check=True)
        return [python, _WORKER, side, self._converted]
