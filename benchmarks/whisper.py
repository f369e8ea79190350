"""Whisper on the rare-word benchmark, beside the two ways that transformers has to bias it."""

import argparse
import json
import random
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import transformers
from transformers.models.whisper.english_normalizer import EnglishTextNormalizer

import tfbias
from benchmarks.librispeech import argument_parser, rates
from recipes.librispeech import Benchmark, Utterance
from tfbias.audio.reading import SAMPLE_RATE, read_audio
from tfbias.evaluation import ErrorCounts, count_errors
from tfbias.evaluation.alignment import align
from tfbias.evaluation.words import scored_words
from tfbias.models.checkpoint import Checkpoint
from tfbias.options import ATTENTION_DEFAULTS

Transcribe = Callable[[Utterance, list[str]], str]

_PROMPT_TOKENS = 223  # Whisper was trained with no more.


class Scorer:
    """Puts references, results and rare words through Whisper's English normaliser."""

    def __init__(self, data: Benchmark, model: str) -> None:
        spellings = json.loads(Checkpoint(model).find_file("normalizer.json").read_text())
        self.normal = EnglishTextNormalizer(spellings)
        self._common = set(data.common_words)

    def errors(self, utterances: list[Utterance], texts: list[str]) -> ErrorCounts:
        pairs = zip(utterances, texts, strict=True)
        return sum((self._count(utterance, text) for utterance, text in pairs), ErrorCounts())

    def _count(self, utterance: Utterance, text: str) -> ErrorCounts:
        # The normaliser makes "norman is" of "norman's", and "is" is no rare word.
        parts = [self.normal(word).split() for word in utterance.rare_words]
        rare = {w for words in parts for w in words if len(words) == 1 or w not in self._common}
        return count_errors(self.normal(utterance.text), self.normal(text), rare)


class Ours:
    def __init__(self, model: str, **options) -> None:
        self.recognizer = tfbias.Recognizer.from_pretrained(model, language="en", **options)

    def __call__(self, utterance: Utterance, phrases: list[str]) -> str:
        return self.recognizer.transcribe(utterance.audio, phrases).text


class Peer:
    """`generate` of transformers. It hears only the first 30 s of the few longer utterances."""

    def __init__(self, model: str, beam: int) -> None:
        self.model = transformers.WhisperForConditionalGeneration.from_pretrained(model).eval()
        self.processor = transformers.WhisperProcessor.from_pretrained(model)
        self.beam = beam

    def plain(self, utterance: Utterance, phrases: list[str], **keywords) -> str:
        audio = read_audio(utterance.audio)
        inputs = self.processor(audio, sampling_rate=SAMPLE_RATE, return_tensors="pt")
        # The limit spares it the worst of its loops.
        limit = min(24 + int(8 * utterance.seconds), 200)
        tokens = self.model.generate(
            **inputs, language="en", num_beams=self.beam, max_new_tokens=limit, **keywords
        )
        return self.processor.decode(tokens[0], skip_special_tokens=True).strip()

    def prompted(self, utterance: Utterance, phrases: list[str]) -> str:
        """As many words as fit. Those that were said are always among them, which favours it."""
        others = [phrase for phrase in phrases if phrase not in utterance.rare_words]
        words = utterance.rare_words + others
        sizes = np.cumsum([len(self._tokens(word)) + 1 for word in words])
        words = words[: np.searchsorted(sizes, _PROMPT_TOKENS, "right")]
        random.Random(utterance.name).shuffle(words)
        prompt = self.processor.get_prompt_ids(", ".join(words), return_tensors="pt")
        return self.plain(utterance, phrases, prompt_ids=prompt)

    def biased(self, utterance: Utterance, phrases: list[str], bias: float) -> str:
        """`sequence_bias` acts on a sequence's last token, so each prefix of a word is listed."""
        spellings = [self._tokens(form) for word in phrases for form in (word, word.capitalize())]
        prefixes = {tuple(ids[: end + 1]) for ids in spellings for end in range(len(ids))}
        return self.plain(utterance, phrases, sequence_bias=dict.fromkeys(prefixes, bias))

    def _tokens(self, word: str) -> list[int]:
        return self.processor.tokenizer.encode(f" {word}", add_special_tokens=False)


class Study:
    """The tables. Transcripts are kept in the cache, so a run that was stopped goes on."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.data = args, args.data
        self.utterances = self.data.utterances(args.split, args.count or 300)
        self.scorer = Scorer(self.data, args.model)
        self.folder = args.cache / Path(args.model).name
        self.folder.mkdir(parents=True, exist_ok=True)

    @cached_property
    def ours(self) -> Ours:
        return Ours(self.args.model)

    def accuracy(self) -> None:
        for size in (None, 100, 2000):
            self._row("tfbias", size, self.ours)

    def peers(self) -> None:
        peer, bias = Peer(self.args.model, _beam()), self.args.sequence_bias
        self._row("transformers", None, peer.plain)
        self._row("transformers prompt", 100, peer.prompted)
        self._row(f"transformers sequence_bias {bias:g}", 100, lambda *a: peer.biased(*a, bias))

    def greedy(self) -> None:
        ours = Ours(self.args.model, beam_size=1, runtime="tensorflow")
        peer = Peer(self.args.model, 1)
        same = sum(ours(u, []) == peer.plain(u, []) for u in self.utterances)
        print(f"greedy text equals that of transformers for {same} of {len(self.utterances)}")

    def times(self) -> None:
        """Word times against those of wav2vec2's CTC scores."""
        reference = tfbias.CTCDecoder(self.data.vocabulary)
        transcribe = self.ours.recognizer.transcribe
        gaps = [
            gap
            for u in self.utterances
            for gap in _gaps(reference.decode(u.log_probs).words, transcribe(u.audio).words)
        ]
        for name, values in zip(("starts", "ends"), np.abs(gaps).T, strict=True):
            median, high = np.percentile(values, [50, 95])
            print(f"{len(values)} word {name}: median {median:.2f} s, 95th percentile {high:.2f} s")

    def long(self) -> None:
        """The utterances as one recording, beside the same ones apart."""
        recognizer = self.ours.recognizer
        utterances = sorted(self.utterances, key=lambda utterance: utterance.name)
        audio = np.concatenate([read_audio(utterance.audio) for utterance in utterances])
        rare = sorted({word for utterance in utterances for word in utterance.rare_words})
        said = " ".join(utterance.text for utterance in utterances)
        whole = Utterance("whole", said, rare, np.zeros(0), Path())
        self._row("tfbias", None, self.ours)
        for name, phrases in (("no list", []), ("its rare words", rare)):
            counts = self.scorer.errors([whole], [recognizer.transcribe(audio, phrases).text])
            print(f"{len(audio) / SAMPLE_RATE:.0f} s at once, {name}: {_described(counts)}")

    def _row(self, system: str, size: int | None, transcribe: Transcribe) -> None:
        name = f"{system}, {'no list' if size is None else f'N = {size}'}"
        path = self.folder / f"{name}.json"
        texts = json.loads(path.read_text()) if path.exists() else {}
        for utterance in self.utterances:
            if utterance.name not in texts:
                phrases = [] if size is None else self.data.phrases(utterance, size)
                texts[utterance.name] = transcribe(utterance, phrases)
                path.write_text(json.dumps(texts))
        counts = self.scorer.errors(self.utterances, [texts[u.name] for u in self.utterances])
        print(f"{name:42} {_described(counts)}", flush=True)


def _gaps(expected: list, found: list) -> Iterator[tuple[float, float]]:
    """How far the starts and ends lie apart, for the words that two transcripts share."""
    sides = [[" ".join(scored_words(word.text)) for word in words] for words in (expected, found)]
    left, right = iter(expected), iter(found)
    for a, b in align(*sides):
        one, other = (None if a is None else next(left)), (None if b is None else next(right))
        if a == b:
            yield other.start - one.start, other.end - one.end


def _described(counts: ErrorCounts) -> str:
    total = counts.total
    return (
        f"{rates(counts)}  ({total.deletions} deleted and {total.insertions} inserted of "
        f"{total.words} words; {counts.biased.words} are rare)"
    )


def _beam() -> int:
    return ATTENTION_DEFAULTS["beam_size"]


def parse_arguments(arguments: list[str] | None = None) -> argparse.Namespace:
    parser = argument_parser(__doc__)
    parser.add_argument("table", choices=["accuracy", "peers", "greedy", "times", "long"])
    parser.add_argument("--model", default="openai/whisper-base")
    parser.add_argument("--split", default="dev-other")
    parser.add_argument("--sequence-bias", type=float, default=2.0, help="for each token")
    parser.add_argument(
        "--cache", type=Path, required=True, help="for transcripts; empty it when code changes"
    )
    return parser.parse_args(arguments)


def main() -> None:
    args = parse_arguments()
    transformers.logging.set_verbosity_error()
    getattr(Study(args), args.table)()


if __name__ == "__main__":
    main()
