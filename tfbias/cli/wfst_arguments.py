"""The flags for decoding through a word graph."""

import argparse
from pathlib import Path
from typing import Any

from tfbias.errors import InputError
from tfbias.wfst.ngrams import read_ngrams
from tfbias.wfst.options import GraphOptions, split_options

# The type and meaning of each keyword of `GraphOptions` that has a flag.
_FLAGS = {
    "acoustic_scale": (float, "weighs the model against the graph"),
    "graph_beam": (float, "drops what costs so much more than the best"),
    "max_active": (int, "the most hypotheses within that beam"),
    "blank_skip": (float, "skips frames whose blank is likelier than this"),
    "rescue_beam": (float, "the wider beam on the way to a listed word"),
    "rescue_max_active": (int, "the most hypotheses that it adds"),
    "rescue_max_words": (int, "only for states that reach at most so many words"),
    "rescue_histories": (int, "only for so many hypotheses in a state"),
    "lattice_beam": (float, "gives --recover the texts that cost up to so much more than the best"),
}


def add_graph(parser: argparse.ArgumentParser, with_ngrams: bool = False) -> None:
    group = parser.add_argument_group("word graph")
    group.add_argument(
        "--graph", metavar="DIR", help="from build-graph, or with WeNet's TLG.fst and words.txt"
    )
    if with_ngrams:
        group.add_argument(
            "--ngrams", metavar="FILE", help="lines such as 'stop playing :0.5', a probability"
        )
    for name, (kind, meaning) in _FLAGS.items():
        default = getattr(GraphOptions, name)
        meaning += "" if default is None else f" (default: {default:g})"
        group.add_argument(_flag(name), type=kind, metavar="NX"[kind is float], help=meaning)


def with_graph(args: argparse.Namespace, options: dict[str, Any]) -> dict[str, Any]:
    """`options` with `graph` and its own keywords, if the flags name one."""
    given = {name: getattr(args, name, None) for name in (*_FLAGS, "ngrams")}
    given = {name: value for name, value in given.items() if value is not None}
    if getattr(args, "graph", None) is None:
        for name in given:
            args.usage_error(f"{_flag(name)} is only for --graph")
        return options
    given.pop("ngrams", None)
    try:
        split_options(options | given)
    except InputError as error:
        args.usage_error(f"--graph: {error}")
    if not Path(args.graph).exists():
        raise InputError(f"--graph {args.graph}: no such folder; `tfbias build-graph` makes one")
    return {**options, **given, "graph": args.graph}


def with_quick_start(options: dict[str, Any], is_short: bool) -> dict[str, Any]:
    """`options`, for input that may be too short to repay compiling a graph's search."""
    return {**options, "jit": False} if is_short and "graph" in options else options


def ngrams_of(args: argparse.Namespace) -> dict[str, dict[str, float]]:
    """The further keywords of a decoder's `compile`."""
    return {} if args.ngrams is None else {"ngrams": read_ngrams(args.ngrams, args.encoding)}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
