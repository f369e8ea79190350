"""How well confidences tell right from wrong on held-out speakers, and the fit of their weights."""

import argparse
import functools
import pickle
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import tfbias
from benchmarks import common_voice
from benchmarks.tables import print_head, print_row
from recipes.librispeech import Benchmark
from tfbias.decoders.doubtful import without_doubtful
from tfbias.decoders.lite import LiteDecoder
from tfbias.evaluation.alignment import align
from tfbias.evaluation.names import count_names, name_words
from tfbias.results import Result

_MODELS = {"whisper": "openai/whisper-base", "wav2vec2": "facebook/wav2vec2-base-960h"}
# The fit takes its turn of these lists and boosts. High boosts give it more false matches.
_TUNING = (2000, 4.0), (2000, 2.0), (100, 4.0), (2000, 4.0), (100, 1.0)
_BANDS = 0, 0.3, 0.5, 0.7, 0.9, 0.97, 1.01
_THRESHOLDS = 0, 0.3, 0.5, 0.8
_RIDGE = 0.3


class Case(NamedTuple):
    name: str
    text: str
    list_of: Callable[[int], list[str]]
    decode: Callable[[list[str], float], Result]


class Decoded(NamedTuple):
    text: str
    phrases: list[str]
    result: Result
    path: list[np.ndarray]


class Study:
    """A set is "librispeech", which has wav2vec2's saved scores, or a model and what it hears."""

    def __init__(self, args: argparse.Namespace, name: str) -> None:
        self.args, self.name = args, name
        self.model, _, self.code = name.partition(":")
        self.benchmark = Benchmark(args.data)

    def decoded(self, is_held_out: bool, settings: Sequence[tuple[int, float]]) -> list[Decoded]:
        """Results are kept in the work folder, so a run that was stopped goes on."""
        folder = self.args.work / self.name.replace(":", "-")
        folder.mkdir(parents=True, exist_ok=True)
        found = []
        is_everyday = self.code not in ("", "librispeech")
        cases = self._clips(is_held_out) if is_everyday else self._utterances(is_held_out)
        for index, case in enumerate(list(cases)[: self.args.count]):
            size, boost = settings[index % len(settings)]
            phrases, path = case.list_of(size), folder / f"{case.name}-{size}-{boost:g}.pickle"
            # Only phrases in small letters earn a bonus in Whisper's beam.
            if self.args.lower_case or (not is_held_out and index % 4 == 3):
                phrases, path = list(map(str.lower, phrases)), path.with_suffix(".lower")
            if not path.exists():
                with mock.patch.object(
                    LiteDecoder, "result", autospec=True, side_effect=LiteDecoder.result
                ) as spy:
                    result = case.decode(phrases, boost)
                path.write_bytes(pickle.dumps((result, [x[0] for x in spy.call_args.args[2]])))
            found.append(Decoded(case.text, phrases, *pickle.loads(path.read_bytes())))
        return found

    @functools.cached_property
    def recognizer(self) -> Any:
        language = self.code.replace("librispeech", "en") if self.model == "whisper" else None
        return tfbias.Recognizer.from_pretrained(_MODELS[self.model], language=language)

    @functools.cached_property
    def decoder(self) -> Any:
        return (
            self.recognizer.decoder if self.code else tfbias.CTCDecoder(self.benchmark.vocabulary)
        )

    def _utterances(self, is_held_out: bool) -> Iterator[Case]:
        vocabulary = self.benchmark.vocabulary
        parts = vocabulary.get_config(), {}, lambda: (None, self.decoder), lambda: vocabulary
        decoder = LiteDecoder("the search", *parts)
        for split in ("dev-other", "dev-clean"):
            for it in self.benchmark.utterances(split):
                if zlib.crc32(it.name.split("-")[0].encode()) % 2 != is_held_out:
                    continue
                case = functools.partial(Case, it.name, it.text)
                list_of = functools.partial(self.benchmark.phrases, it)
                if not self.code:
                    yield case(list_of, functools.partial(decoder.decode, it.log_probs))
                elif it.audio.exists():
                    yield case(list_of, functools.partial(self._hear, it.audio))

    def _hear(self, audio: Path, phrases: list[str], boost: float) -> Result:
        return self.recognizer.listen(audio)(phrases, boost)

    def _clips(self, is_held_out: bool) -> Iterator[Case]:
        folder = self.args.data / "common-voice"
        clips, english = (common_voice.read_clips(folder / code) for code in (self.code, "en"))
        pools = [*map(common_voice.names_in, (clips, english)), common_voice.generated_names()]
        kept = common_voice.held_out(clips)
        for clip in (clip for clip in clips if (clip in kept) == is_held_out):
            list_of = functools.partial(common_voice.list_for, clip, pools)
            decode = functools.partial(self._hear, clip.audio)
            yield Case(clip.audio.stem, clip.text, list_of, decode)


def matches_right(text: str, result: Result) -> list[bool]:
    """A match is right if the sentence holds its phrase."""
    return [not count_names(text, match.text, [match.text]).false for match in result.matches]


def words_right(text: str, result: Result) -> list[bool]:
    parts = [name_words(word.text) for word in result.words]
    pairs = align(name_words(text), [part for word in parts for part in word])
    verdicts = iter([said == written for said, written in pairs if written])
    return [all([next(verdicts) for _ in word]) for word in parts]  # noqa: C419


def area_under_curve(scores: np.ndarray, is_right: np.ndarray) -> float:
    """The chance that a right one outranks a wrong one. A tie counts half."""
    if is_right.all() or not is_right.any():
        return np.nan
    return float(np.mean(np.sign(scores[is_right, None] - scores[~is_right])) + 1) / 2


def report(name: str, decoded: list[Decoded]) -> None:
    print_head(name, "Right", "Wrong", "AUC", "95% interval", *map("From {:g}".format, _BANDS[:-1]))
    for kind, judge in (("matches", matches_right), ("words", words_right)):
        items = (item for it in decoded for item in getattr(it.result, kind))
        scores = np.array([item.confidence for item in items])
        is_right = np.array([x for it in decoded for x in judge(it.text, it.result)], bool)
        samples = np.random.default_rng(0).integers(len(scores), size=(200, len(scores)))
        areas = [area_under_curve(scores[sample], is_right[sample]) for sample in samples]
        bands = np.digitize(scores, _BANDS[1:])
        print_row(
            kind,
            is_right.sum(),
            (~is_right).sum(),
            f"{area_under_curve(scores, is_right):.3f}",
            "{:.2f} to {:.2f}".format(*np.nanpercentile(areas, [2.5, 97.5])),
            *(
                f"{is_right[bands == b].sum()} of {(bands == b).sum()}"
                for b in range(len(_BANDS) - 1)
            ),
        )
    known = [match.heard is not None for it in decoded for match in it.result.matches]
    print(f"\n`heard` is known for {sum(known)} of {len(known)} matches.\n")
    print_head("min_confidence", "Names found, %", "False names in 100", "WER")
    clips = [common_voice.Clip(Path(), it.text, ()) for it in decoded]
    for least in _THRESHOLDS:
        texts = [without_doubtful(it.result, least).text for it in decoded]
        names = [count_names(it.text, t, it.phrases) for it, t in zip(decoded, texts, strict=True)]
        said, missed, false = (sum(map(len, column)) for column in zip(*names, strict=True))
        errors = common_voice.word_error_rate(clips, texts)
        print_row(f"{least:g}", 100 - 100 * missed / said, 100 * false / len(texts), errors)


def examples(study: Study, decoded: list[Decoded]) -> Iterator[tuple[str, Any, bool, Any]]:
    """The kind, the terms and the truth of each word and match, and the thing itself."""
    import tensorflow as tf

    from tfbias.matching.phrase_index import PhraseTensors
    from tfbias.search.confidence import measured
    from tfbias.search.transcript import print_tokens
    from tfbias.text.phrase_list import PhraseList

    graph = study.decoder._exported_graph

    def measure(phrases: PhraseTensors, path: Any) -> Any:
        vocabulary, index = graph.matcher.vocabulary, graph.matcher.index(phrases)
        measures = measured(vocabulary, index, print_tokens(vocabulary, path), path)[1]
        ones = tf.ones_like(measures.doubts)
        both = measures.terms(), measures.edit_terms() if tf.is_tensor(measures.verdicts) else []
        return measures, *(tf.stack([ones * term for term in (1, *terms)], 1) for terms in both)

    for it in decoded:
        listed = PhraseList.of(it.phrases)
        phrases = PhraseTensors(*listed.padded(len(listed.text) + 1, len(listed.lines)))
        path = tf.nest.pack_sequence_as(graph.search.path_of(0), it.path)
        outputs = study.decoder._calls.runner.plain("measure", measure, phrases, path)
        measures, terms, edit_terms = tf.nest.map_structure(np.asarray, outputs)
        for kind, judge in (("match", matches_right), ("word", words_right)):
            items = it.result.matches if kind == "match" else it.result.words
            for item, is_right in zip(items, judge(it.text, it.result), strict=True):
                byte = len(it.result.text[: item.span[0]].encode())
                if measures.is_match[byte] != (kind == "match"):
                    continue
                if len(measures.verdicts) and measures.verdicts[byte]:
                    yield "edit", edit_terms[byte], is_right, item
                else:
                    # A word that is no match is judged without the list's size.
                    yield kind, terms[byte, : -1 if kind == "word" else None], is_right, item


def logistic_fit(terms: np.ndarray, is_right: np.ndarray) -> np.ndarray:
    """Newton's method. A slight ridge holds all weights but the constant."""
    weights, ridge = np.zeros(terms.shape[1]), np.diag([0] + [_RIDGE] * (terms.shape[1] - 1))
    for _ in range(50):
        chances = 1 / (1 + np.exp(-terms @ weights))
        curvature = (terms.T * chances * (1 - chances)) @ terms + ridge
        weights += np.linalg.solve(curvature, terms.T @ (is_right - chances) - ridge @ weights)
    return weights


def fit(found: list[tuple[str, Any, bool, Any]]) -> None:
    """Prints the weights of `tfbias/search/calibration.py`."""
    print_head("Kind", "Right", "Wrong", "AUC", "Weights")
    for kind in sorted({example[0] for example in found}):
        _, terms, is_right, _ = map(list, zip(*(e for e in found if e[0] == kind), strict=True))
        terms, is_right = np.array(terms, float), np.array(is_right)
        weights = logistic_fit(terms, is_right)
        area = f"{area_under_curve(terms @ weights, is_right):.3f}"
        print_row(kind, is_right.sum(), (~is_right).sum(), area, tuple(weights.round(2).tolist()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with librispeech/ and common-voice/")
    parser.add_argument("work", type=Path, help="for the results; empty it after a change")
    parser.add_argument(
        "sets", nargs="+", help="librispeech, or whisper:librispeech, whisper:de..."
    )
    parser.add_argument("--fit", action="store_true", help="fit weights on the other speakers")
    parser.add_argument("--boost", type=float, default=2.0)
    parser.add_argument("--phrases", type=int, default=2000, help="beside those that are said")
    parser.add_argument("--lower-case", action="store_true", help="list the names in small letters")
    parser.add_argument("--count", type=int, help="use only so many recordings of each set")
    args = parser.parse_args()
    studies = [Study(args, name) for name in args.sets]
    if args.fit:
        fit([each for it in studies for each in examples(it, it.decoded(False, _TUNING))])
    else:
        settings = [(args.phrases, args.boost)]
        report(
            ", ".join(args.sets), [each for it in studies for each in it.decoded(True, settings)]
        )


if __name__ == "__main__":
    main()
