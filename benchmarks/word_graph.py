"""Decoding through a graph of word counts: speed beside Kaldi, pruning, lattices and exports."""

import functools
import itertools
import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import kaldi_decoder
import kaldifst
import numpy as np

import tfbias
from benchmarks.librispeech import argument_parser, errors, rates
from benchmarks.tables import print_head, print_row
from recipes.librispeech import Benchmark, Utterance
from tfbias.runtime import litert
from tfbias.wfst.options import GraphOptions

OFF = {"rescue_max_active": 0}
WIDE = {"graph_beam": 24, **OFF}
GRID = {"graph_beam": (12, 16), "rescue_beam": (24, 32), "rescue_max_words": (100, 1000)}
# What `choose` finds on dev-clean
CHOSEN = {"graph_beam": 12, "rescue_beam": 24, "rescue_max_words": 1000}
_TURNS = 3


def build(data: Benchmark, graph: Path) -> None:
    start, counts = time.perf_counter(), data.folder / "biasing-benchmark/words/all_words.count.txt"
    tfbias.build_graph(graph, data.vocabulary, word_counts=counts)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    size = (graph / "TLG.fst").stat().st_size / 1e6
    print(f"built {size:.0f} MB in {time.perf_counter() - start:.0f} s and {megabytes:.0f} MB")


def decoded(decoder: Any, data: Benchmark, utterances: list[Utterance], size: int) -> list[Any]:
    return [decoder.decode(u.log_probs, data.phrases(u, size) if size else []) for u in utterances]


def in_turns(calls: list[Callable[[int], Any]], count: int) -> tuple[list[list[Any]], np.ndarray]:
    """What each gives for each utterance, and its processor milliseconds for one, once warm."""
    results = [[call(index) for index in range(count)] for call in calls]
    seconds = np.zeros((_TURNS, count, len(calls)))
    for turn, index, which in np.ndindex(seconds.shape):
        start = time.process_time()
        calls[which](index)
        seconds[turn, index, which] = time.process_time() - start
    return results, 1000 * np.median(seconds, 0).mean(0)


def caller(decoder: Any, utterances: list[Utterance], lists: Any = None) -> Callable[[int], Any]:
    return lambda index: decoder.decode(utterances[index].log_probs, lists and lists[index])


def choose(data: Benchmark, graph: Path, _: list[Utterance]) -> None:
    """On dev-clean: of the settings as accurate as the wide beam, that of the fewest states."""
    utterances = [u for u in data.utterances("dev-clean") if u.seconds <= 10]
    grid = [dict(zip(GRID, values, strict=True)) for values in itertools.product(*GRID.values())]
    rows = []
    for options in (WIDE, *grid):
        decoder = tfbias.GraphDecoder(data.vocabulary, graph, **options)
        results = decoded(decoder, data, utterances, 100)
        counts = errors(utterances, [result.text for result in results])
        rows.append((counts.wer, np.mean([r.states_expanded for r in results]), options))
        print_row(options, rates(counts), f"{rows[-1][1]:,.0f}")
    best = min(rows[1:], key=lambda row: (max(row[0], rows[0][0]), row[1]))
    print(f"chosen on {len(utterances)} utterances: {best[2]}")


def pruning(data: Benchmark, graph: Path, utterances: list[Utterance]) -> None:
    settings = [{"graph_beam": CHOSEN["graph_beam"], **OFF}, CHOSEN, WIDE]
    decoders = [tfbias.GraphDecoder(data.vocabulary, graph, **options) for options in settings]
    lists = [decoders[0].compile(data.phrases(utterance, 100)) for utterance in utterances]
    results, times = in_turns([caller(d, utterances, lists) for d in decoders], len(utterances))
    print_head("Options", "Rates", "States", "ms")
    for options, found, milliseconds in zip(settings, results, times, strict=True):
        states = np.mean([result.states_expanded for result in found])
        counts = errors(utterances, [result.text for result in found])
        print_row(options, rates(counts), f"{states:,.0f}", f"{milliseconds:.2f}")


def oracle_errors(lattice: tfbias.Lattice, text: str) -> int:
    """The fewest word errors of any path."""
    said = np.array(text.split())
    counts = np.arange(len(said) + 1)
    fewest = {lattice.start: counts}
    for node in lattice.order:
        for arc in lattice.leaving[node]:
            row = fewest[node]
            for word in arc.word.split():
                row = np.minimum(row + 1, [row[0] + 1, *(row[:-1] + (said != word))])
                row = np.minimum.accumulate(row - counts) + counts
            fewest[arc.target] = np.minimum(fewest.get(arc.target, row), row)
    return int(fewest[lattice.end][-1])


def lattices(data: Benchmark, graph: Path, utterances: list[Utterance]) -> None:
    """Without a list. The time includes making the `Lattice`."""
    words = sum(len(utterance.text.split()) for utterance in utterances)
    print_head("Options", "WER", "Oracle of the n best", "Of the lattice", "Arcs a word", "ms")
    for options in ({"nbest": 10}, {"lattice_beam": 12}, {"lattice_beam": 24}):
        decoder = tfbias.GraphDecoder(data.vocabulary, graph, **options)
        for extreme in (min, max):
            decoder.decode(extreme(utterances, key=lambda u: u.seconds).log_probs)
        start = time.process_time()
        results = decoded(decoder, data, utterances, 0)
        made = [tfbias.Lattice.from_result(result) for result in results]
        milliseconds = 1000 * (time.process_time() - start) / len(utterances)
        totals = np.zeros(4)
        for utterance, result, lattice in zip(utterances, results, made, strict=True):
            paths = [tfbias.Lattice.from_result(each) for each in result.nbest]
            *each, whole = (oracle_errors(one, utterance.text) for one in (*paths, lattice))
            totals += (
                100 * each[0],
                100 * min(each),
                100 * whole,
                sum(a.word > "" for a in lattice.arcs),
            )
        print_row(options, *(f"{total / words:.2f}" for total in totals), milliseconds)


def plain(data: Benchmark, graph: Path, utterances: list[Utterance]) -> None:
    """The search with and without XLA, and in a TFLite file. Each has a new list of 100."""
    decoders = [tfbias.GraphDecoder(data.vocabulary, graph, jit=jit) for jit in (True, False)]
    lists, starts = [data.phrases(utterance, 100) for utterance in utterances], []
    calls = [caller(decoder, utterances, lists) for decoder in decoders]
    for call in calls:
        start = time.process_time()
        call(0)
        starts.append(time.process_time() - start)
    with tempfile.TemporaryDirectory() as folder:
        tfbias.export_model(decoders[1], path := Path(folder, "g"), to="tflite", signatures=[])
        run, megabytes = litert.load(path), path.stat().st_size / 1e6

    def lite(index: int) -> str:
        lines = list("\n".join(lists[index]).encode())
        outputs = run("serving_default", log_probs=utterances[index].log_probs, phrases=lines)
        return outputs["text"].tobytes().rstrip(b"\0").decode()

    start = time.process_time()
    lite(0)
    starts.append(time.process_time() - start)
    results, times = in_turns([*calls, lite], len(utterances))
    print_head("", "First call, s", "ms", "Same text")
    names = "XLA", "Plain ops", f"TFLite, {megabytes:.0f} MB"
    for name, found, *both in zip(names, results, starts, times, strict=True):
        pairs = zip(found, results[0], strict=True)
        print_row(name, *both, sum(getattr(a, "text", a) == b.text for a, b in pairs))


def slots(data: Benchmark, graph: Path, utterances: list[Utterance]) -> None:
    """The same idea without a graph."""
    for options in ({"beam_size": 4}, {"beam_size": 4, "rescue_slots": 2}, {"beam_size": 6}):
        decoder = tfbias.CTCDecoder(
            data.vocabulary, mode="rescoring", ordinary_words="none", **options
        )
        texts = [result.text for result in decoded(decoder, data, utterances, 100)]
        print(options, rates(errors(utterances, texts)), flush=True)


def speed(data: Benchmark, graph: Path, utterances: list[Utterance]) -> None:
    """Kaldi has no list. Its scores are scaled beforehand, and its text is read afterwards."""
    fst, defaults = kaldifst.StdVectorFst.read(str(graph / "TLG.fst")), GraphOptions()
    ours = tfbias.GraphDecoder(data.vocabulary, graph)
    limits = {"beam": defaults.graph_beam, "max_active": defaults.max_active}
    theirs = kaldi_decoder.FasterDecoder(fst, kaldi_decoder.FasterDecoderOptions(**limits))

    def kaldi(scores: list[np.ndarray], index: int) -> list[int]:
        theirs.decode(kaldi_decoder.DecodableCtc(scores[index]))
        return kaldifst.get_linear_symbol_sequence(theirs.get_best_path()[1])[2]

    def without_blanks(scores: np.ndarray) -> np.ndarray:
        """As in WeNet: a sure blank is read only where it parts two like tokens."""
        read = np.flatnonzero(np.exp(scores[:, data.vocabulary.blank]) <= defaults.blank_skip)
        best = scores[read].argmax(1)
        return scores[np.union1d(read, read[:-1][best[:-1] == best[1:]] + 1)]

    whole = [defaults.acoustic_scale * u.log_probs for u in utterances]
    fewer = [defaults.acoustic_scale * without_blanks(u.log_probs) for u in utterances]
    lists, long_lists = ([data.phrases(u, size) for u in utterances] for size in (100, 2000))
    calls = {
        "kaldi-decoder": functools.partial(kaldi, whole),
        "kaldi-decoder, sure blanks taken out": functools.partial(kaldi, fewer),
        "tfbias": caller(ours, utterances),
        "tfbias, a compiled list of 100": caller(ours, utterances, list(map(ours.compile, lists))),
        "tfbias, a new list of 100": caller(ours, utterances, lists),
        "tfbias, a new list of 2,000": caller(ours, utterances, long_lists),
    }
    results, times = in_turns(list(calls.values()), len(utterances))
    print_head("Decoder", "Rates", "ms", "Speed")
    for name, found, milliseconds in zip(calls, results, times, strict=True):
        texts = [
            " ".join(ours.words.tokens[x] for x in each) if isinstance(each, list) else each.text
            for each in found
        ]
        counts = errors(utterances, texts)
        print_row(name, rates(counts), f"{milliseconds:.2f}", f"{times[0] / milliseconds:.2f}×")


def main() -> None:
    parser = argument_parser(__doc__)
    tables = {table.__name__: table for table in (choose, pruning, lattices, plain, slots, speed)}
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
