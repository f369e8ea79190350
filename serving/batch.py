"""Transcribe the recordings of a manifest with Apache Beam. Other flags go to its runner."""

import argparse
import dataclasses
import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.io.filesystem import BeamIOError, CompressionTypes
from apache_beam.io.filesystems import FileSystems
from apache_beam.metrics import Metrics, MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions
from apache_beam.utils.shared import Shared

import tfbias
from serving import command
from tfbias.audio.reading import read_audio
from tfbias.cli import arguments
from tfbias.cli.console import complain, import_tensorflow
from tfbias.errors import InputError
from tfbias.evaluation.manifest import Utterance, read_manifest
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.registry import DEFAULT_MODEL, check_settings
from tfbias.text.files import line_error

TRANSCRIPTS, FAILED = "transcripts", "failed"
# Beam's own default would download a runner before it starts.
_LOCAL_RUNNER = "FnApiRunner"

# Where a recording is, and the utterances in it.
Recording = tuple[str, list[Utterance]]


class Transcribe(beam.DoFn):
    """From a `Recording` to a JSON line for each utterance, tagged `FAILED` if its input is bad.

    Args:
        model: A name or folder that every worker can reach.
        phrases: The list that all utterances share, besides their own.
        options: Keywords of `Recognizer.from_pretrained`.
    """

    def __init__(self, model: str, phrases: Sequence[Any], options: dict[str, Any]) -> None:
        self._model, self._phrases, self._options = model, phrases, options
        self._one_a_process = Shared()

    def setup(self) -> None:
        self._recognizer = self._one_a_process.acquire(self._load)
        self._compiled = self._recognizer.compile(self._phrases)

    def process(self, recording: Recording) -> Iterator[Any]:
        location, utterances = recording
        try:
            audio = _read(location)
        except InputError as error:
            yield from (_failure(utterance, error) for utterance in utterances)
            return
        for utterance in utterances:
            phrases = [*self._phrases, *utterance.phrases] if utterance.phrases else self._compiled
            try:
                result = self._recognizer.transcribe(utterance.part_of(audio), phrases)
            except InputError as error:
                yield _failure(utterance, error)
            else:
                yield _transcript(utterance, result)

    def _load(self) -> Any:
        import_tensorflow()
        return tfbias.Recognizer.from_pretrained(self._model, **self._options)


def recordings_of(manifest: str, audio_root: str | None, encoding: str | None) -> list[Recording]:
    """Groups the utterances, so that each file is read once.

    Paths become absolute, or with `audio_root` stay relative, as a second run will need them.
    """
    folder = Path(manifest).parent
    recordings: dict[str, list[Utterance]] = {}
    for utterance in read_manifest(manifest, encoding):
        path = utterance.audio_filepath
        if path is None:
            raise line_error(manifest, utterance.line, "audio_filepath is missing; give one")
        if audio_root is None:
            path = path.absolute()
            location = str(path)
        elif path.is_relative_to(folder):
            path = path.relative_to(folder)
            location = FileSystems.join(audio_root, path.as_posix())
        else:
            problem = "audio_filepath is absolute; make it relative to --audio-root"
            raise line_error(manifest, utterance.line, problem)
        utterance = dataclasses.replace(utterance, audio_filepath=path)
        recordings.setdefault(location, []).append(utterance)
    return list(recordings.items())


def _read(location: str) -> np.ndarray:
    if FileSystems.get_scheme(location) is None:
        return read_audio(location)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "audio")
        try:
            remote = FileSystems.open(location, compression_type=CompressionTypes.UNCOMPRESSED)
            with remote, copy.open("wb") as local:
                shutil.copyfileobj(remote, local)
            return read_audio(copy)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), location, 1)) from None
        except Exception as error:  # Each store's client has errors of its own.
            raise InputError(f"{location} cannot be read: {error}") from None


def _record(utterance: Utterance) -> dict[str, Any]:
    fields = {
        "line": utterance.line,
        "audio_filepath": str(utterance.audio_filepath),
        "offset": utterance.offset or None,
        "duration": utterance.duration,
        "text": utterance.text,
    }
    return {key: value for key, value in fields.items() if value is not None}


def _transcript(utterance: Utterance, result: Any) -> str:
    Metrics.counter("tfbias", TRANSCRIPTS).inc()
    matches = [{"text": m.text, "start": m.start, "end": m.end} for m in result.matches]
    found = {"pred_text": result.text, "matches": matches, "skipped": result.skipped}
    return _as_line({**_record(utterance), **found})


def _failure(utterance: Utterance, error: InputError) -> beam.pvalue.TaggedOutput:
    """A record that is also a manifest's line."""
    Metrics.counter("tfbias", FAILED).inc()
    phrases = [p if isinstance(p, str) else dataclasses.asdict(p) for p in utterance.phrases]
    record = {**_record(utterance), "phrases": phrases, "error": str(error)}
    return beam.pvalue.TaggedOutput(FAILED, _as_line(record))


def _as_line(record: dict[str, Any]) -> str:
    # A lone surrogate from the manifest goes back to being a JSON escape.
    return json.dumps(record, ensure_ascii=False).encode(errors="backslashreplace").decode()


def _check_output(folder: str) -> None:
    """Shards of two runs could not be told apart."""
    try:
        patterns = [FileSystems.join(folder, f"{name}-*.jsonl") for name in (TRANSCRIPTS, FAILED)]
        if any(match.metadata_list for match in FileSystems.match(patterns)):
            raise InputError(f"{folder} holds the results of an earlier run; give a new folder")
        if FileSystems.get_scheme(folder) is None:
            Path(folder).mkdir(parents=True, exist_ok=True)
    except InputError:
        raise
    except (BeamIOError, OSError, ValueError) as error:
        raise InputError(f"cannot write to {folder}: {error}") from None


def _parse(argv: Sequence[str] | None) -> tuple[argparse.Namespace, PipelineOptions]:
    parser = argparse.ArgumentParser(
        "python -m serving.batch", description=__doc__, allow_abbrev=False
    )
    parser.add_argument("manifest", metavar="MANIFEST", help="JSON lines with audio_filepath")
    parser.add_argument("out", metavar="OUT", help="a folder for the results, local or in a bucket")
    parser.add_argument("--model", default=DEFAULT_MODEL, metavar="NAME|DIR")
    parser.add_argument(
        "--audio-root", metavar="URL", help="where the paths start (default: the manifest's folder)"
    )
    arguments.add_phrases(parser)
    arguments.add_search(parser)
    arguments.add_revision(parser)
    arguments.add_language(parser)
    parser.set_defaults(usage_error=parser.error)
    args, rest = parser.parse_known_args(argv)

    # Beam would pass over a mistyped --phrases, and the whole archive would go without its list.
    runner_flags = argparse.ArgumentParser(parser.prog, add_help=False, allow_abbrev=False)
    for group in {cls.__name__: cls for cls in PipelineOptions.__subclasses__()}.values():
        group._add_argparse_args(runner_flags)
    if unknown := runner_flags.parse_known_args(rest)[1]:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")

    options = PipelineOptions(rest)
    standard = options.view_as(StandardOptions)
    standard.runner = standard.runner or _LOCAL_RUNNER
    return args, options


def main(argv: Sequence[str] | None = None) -> int:
    args, pipeline_options = _parse(argv)
    options = {name: getattr(args, name) for name in ("revision", "language", "task")}
    options |= arguments.options_of(args)
    phrases = arguments.phrases_of(args)
    recordings = recordings_of(args.manifest, args.audio_root, args.encoding)
    check_settings(Checkpoint(args.model, args.revision), args.language, args.task)
    _check_output(args.out)

    pipeline = beam.Pipeline(options=pipeline_options)
    outputs = (
        pipeline
        | beam.Create(recordings, reshuffle=True)
        | beam.ParDo(Transcribe(args.model, phrases, options)).with_outputs(
            FAILED, main=TRANSCRIPTS
        )
    )
    for name in (TRANSCRIPTS, FAILED):
        outputs[name] | name >> beam.io.WriteToText(FileSystems.join(args.out, name), ".jsonl")
    result = pipeline.run()
    if (state := result.wait_until_finish()) != "DONE":
        complain(f"the job ended as {state}; see the runner's log")
        return 1

    def count(name: str) -> int:
        counters = result.metrics().query(MetricsFilter().with_name(name))["counters"]
        return sum(counter.result for counter in counters)

    print(f"{count(TRANSCRIPTS)} transcribed and {count(FAILED)} failed, in {args.out}")
    return 1 if count(FAILED) else 0


if __name__ == "__main__":
    command.run(main)
