"""Transcribe files on a TF Serving server, a line for each."""

import argparse
import dataclasses
import json
from collections.abc import Sequence

import numpy as np

from serving import command
from serving.client import DEFAULT_NAME, DEFAULT_TIMEOUT, Client
from serving.rest_client import RestClient
from tfbias.audio.reading import read_audio
from tfbias.cli import arguments
from tfbias.cli.console import complain, import_tensorflow
from tfbias.errors import InputError
from tfbias.text.phrase_list import Phrases


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    phrases = arguments.phrases_of(args)
    client = _connect(args)
    read = read_audio if client.input_name == "audio" else _read_array
    status = 0
    for name in args.files:
        try:
            line = _line(args, client, name, read(name), phrases)
        except InputError as error:
            complain(error if name in str(error) else f"{name}: {error}")
            status = 1
            # Later lines must still pair up with their files.
            line = "" if args.format == "text" else json.dumps({"file": name, "error": str(error)})
        print(line, flush=True)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m serving.transcribe", description=__doc__)
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="audio, or .npy scores for a --vocab export"
    )
    server = parser.add_mutually_exclusive_group(required=True)
    server.add_argument("--rest", metavar="URL", help="such as http://localhost:8501")
    server.add_argument("--grpc", metavar="ADDRESS", help="such as localhost:8500")
    parser.add_argument("--name", default=DEFAULT_NAME, help="the model's (default: %(default)s)")
    parser.add_argument("--timeout", type=float, default=DEFAULT_TIMEOUT, metavar="SECONDS")
    parser.add_argument("--boost", type=float, metavar="X", help="multiplies the list's strength")
    parser.add_argument("--format", choices=("text", "json"), default="text")
    arguments.add_phrases(parser)
    return parser


def _connect(args: argparse.Namespace) -> Client:
    if args.rest is not None:
        return RestClient(args.rest, args.name, args.timeout)
    import_tensorflow()
    from serving.grpc_client import GrpcClient

    return GrpcClient(args.grpc, args.name, args.timeout)


def _read_array(name: str) -> np.ndarray:
    try:
        return np.lib.format.open_memmap(name, "r")
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}") from None
    except Exception:  # NumPy lets the errors of parsing a damaged header through.
        raise InputError(
            f"{name} is no whole .npy file, and the served export takes scores; save them with "
            "numpy.save, or serve an export made with --model"
        ) from None


def _line(
    args: argparse.Namespace, client: Client, name: str, inputs: np.ndarray, phrases: Phrases
) -> str:
    if args.format == "text" and args.boost is None:
        return client.text(inputs, phrases)
    answer = client.transcribe(inputs, phrases, 1.0 if args.boost is None else args.boost)
    if args.format == "text":
        return answer.text
    fields = {"file": name, **dataclasses.asdict(answer)}
    fields["words"] = [word._asdict() for word in answer.words]
    fields["matches"] = [match._asdict() for match in answer.matches]
    fields["nbest"] = [{"text": text, "score": score} for text, score in answer.nbest]
    return json.dumps(fields, ensure_ascii=False)


if __name__ == "__main__":
    command.run(main)
