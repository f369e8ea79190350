"""The rare-word benchmark of Le et al. 2021 on LibriSpeech: its scores and flags."""

import argparse
from collections.abc import Iterable

from recipes.librispeech import Benchmark, Utterance
from tfbias.evaluation import ErrorCounts, count_errors


def errors(utterances: Iterable[Utterance], texts: Iterable[str]) -> ErrorCounts:
    pairs = zip(utterances, texts, strict=True)
    return sum((count_errors(u.text, text, u.rare_words) for u, text in pairs), ErrorCounts())


def rates(counts: ErrorCounts) -> str:
    return f"{counts.wer:.2f} / {counts.u_wer:.2f} / {counts.b_wer:.2f}"


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Benchmark, help="the folder with librispeech/ in it")
    parser.add_argument("--count", type=int, help="use only the first so many utterances")
    return parser
