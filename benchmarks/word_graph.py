"""Decoding dev-other through a graph of word counts: accuracy, pruning, and speed beside Kaldi."""

import resource
import time
import warnings
from pathlib import Path
from typing import Any

import kaldi_decoder
import kaldifst
import numpy as np

import tfbias
from benchmarks.librispeech import argument_parser, errors, rates
from recipes.librispeech import Benchmark, Utterance
from tfbias.wfst.options import GraphOptions

OFF = {"rescue_max_active": 0}
PRUNING = {
    "Tight": {"graph_beam": 16, **OFF},
    "Tight, rescoring-aware": {"graph_beam": 16, "rescue_beam": 26, "rescue_max_words": 400},
    "Wide": {"graph_beam": 24, **OFF},
}


def build(data: Benchmark, graph: Path) -> None:
    start, counts = time.perf_counter(), data.folder / "biasing-benchmark/words/all_words.count.txt"
    tfbias.build_graph(graph, data.vocabulary, word_counts=counts)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    size = (graph / "TLG.fst").stat().st_size / 1e6
    print(f"built {size:.0f} MB in {time.perf_counter() - start:.0f} s and {megabytes:.0f} MB")


def decoded(decoder: Any, data: Benchmark, utterances: list[Utterance], size: int) -> list[Any]:
    return [decoder.decode(u.log_probs, data.phrases(u, size) if size else []) for u in utterances]


def accuracy(data: Benchmark, graph: Path, utterances: list[Utterance]) -> None:
    decoder = tfbias.GraphDecoder(data.vocabulary, graph)
    for size in (0, 100, 2000):
        results = decoded(decoder, data, utterances, size)
        lost = sum(
            len(set(r.skipped) & set(u.rare_words))
            for r, u in zip(results, utterances, strict=True)
        )
        counts = errors(utterances, [result.text for result in results])
        print(f"N = {size}: {rates(counts)}; {lost} spoken words are not in the graph", flush=True)


def pruning(data: Benchmark, graph: Path, utterances: list[Utterance]) -> None:
    for name, options in PRUNING.items():
        results = decoded(
            tfbias.GraphDecoder(data.vocabulary, graph, **options), data, utterances, 100
        )
        states = np.mean([result.states_expanded for result in results])
        counts = errors(utterances, [result.text for result in results])
        print(f"| {name} | {rates(counts)} | {states:,.0f} |", flush=True)


def slots(data: Benchmark, graph: Path, utterances: list[Utterance]) -> None:
    """The same idea without a graph."""
    for options in ({"beam_size": 4}, {"beam_size": 4, "rescue_slots": 2}, {"beam_size": 6}):
        decoder = tfbias.CTCDecoder(
            data.vocabulary, mode="rescoring", ordinary_words="none", **options
        )
        texts = [result.text for result in decoded(decoder, data, utterances, 100)]
        print(options, rates(errors(utterances, texts)), flush=True)


def speed(data: Benchmark, graph: Path, utterances: list[Utterance]) -> None:
    """Kaldi reads every frame and has no list. Both take turns on each utterance."""
    fst, defaults = kaldifst.StdVectorFst.read(str(graph / "TLG.fst")), GraphOptions()
    for beam in (defaults.graph_beam, 2 * defaults.graph_beam):
        ours = tfbias.GraphDecoder(data.vocabulary, graph, graph_beam=beam)
        theirs = kaldi_decoder.FasterDecoder(
            fst, kaldi_decoder.FasterDecoderOptions(beam=beam, max_active=defaults.max_active)
        )
        ours.decode(utterances[0].log_probs, ["a"])
        seconds, same = np.zeros(3), 0
        for utterance in utterances:
            scaled, phrases = (
                defaults.acoustic_scale * utterance.log_probs,
                data.phrases(utterance, 100),
            )
            clock = [time.perf_counter()]
            theirs.decode(kaldi_decoder.DecodableCtc(scaled))
            labels = kaldifst.get_linear_symbol_sequence(theirs.get_best_path()[1])[2]
            clock.append(time.perf_counter())
            text = ours.decode(utterance.log_probs).text
            clock.append(time.perf_counter())
            ours.decode(utterance.log_probs, phrases)
            seconds += np.diff([*clock, time.perf_counter()])
            same += text.split() == [ours.words.tokens[label] for label in labels]
        kaldi, plain, listed = seconds / sum(utterance.seconds for utterance in utterances)
        print(
            f"| {beam:g} | {kaldi:.3%} | {plain:.2%} | {kaldi / plain:.2f}× | {listed:.2%} | "
            f"{same} of {len(utterances)} |",
            flush=True,
        )


def main() -> None:
    parser = argument_parser(__doc__)
    tables = {table.__name__: table for table in (accuracy, pruning, slots, speed)}
    parser.add_argument("graph", type=Path, help="the graph's folder, which `build` writes")
    parser.add_argument("what", choices=["build", *tables])
    args = parser.parse_args()
    warnings.simplefilter("ignore", tfbias.SkippedPhraseWarning)
    if args.what == "build":
        build(args.data, args.graph)
    else:
        tables[args.what](args.data, args.graph, args.data.utterances("dev-other", args.count))


if __name__ == "__main__":
    main()
