"""The associative memory alone and under the matcher, on speakers and names that it never met."""

import argparse
import dataclasses
import functools
import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

import tfbias
from benchmarks import common_voice
from benchmarks.tables import print_head, print_row
from benchmarks.voice_commands.sets import SETS, commands
from benchmarks.voice_commands.speech import speech
from recipes.entities import SPLITS
from recipes.librispeech import Benchmark
from recipes.memory.encoding import stored_encoder
from tfbias.audio.reading import read_audio
from tfbias.evaluation import ErrorCounts, count_errors
from tfbias.evaluation.names import name_words
from tfbias.models.memory.shortlist import SpelledList, fill_slots, phrase_scores
from tfbias.options import DEFAULT_MEMORY_STRENGTH

VOICE = "cori"  # Training hears the other two.
# The last three are "Both" without the step back on long lists. An oracle gives slots to the
# phrases that are said: beside the usual others, or alone.
SYSTEMS = ("Memory", "Matcher", "Both", "Full strength", "None missed", "Only those said")
_RESAMPLES = 2000


class Case(NamedTuple):
    """An utterance, the listed phrases that it says, and its list for a size."""

    audio: Callable[[], np.ndarray]
    text: str
    said: Sequence[str]
    listed: Callable[[int], list[str]]
    words_of: Callable[[str], Sequence[str]] = str.split

    def errors(self, text: str) -> ErrorCounts:
        said, heard, biased = map(self.words_of, (self.text, text, " ".join(self.said)))
        return count_errors(" ".join(said), " ".join(heard), biased)


def read_cases(data: Benchmark, split: str, anti: bool = False) -> Iterator[Case]:
    """Every other speaker of dev-other is for tuning."""
    utterances = data.utterances("dev-other", 300)
    speakers = sorted({u.name.split("-")[0] for u in utterances})
    for u in utterances:
        if split == SPLITS[speakers.index(u.name.split("-")[0]) % 2]:
            audio = functools.partial(read_audio, u.audio)
            yield Case(audio, u.text, u.rare_words, functools.partial(data.phrases, u, anti=anti))


def everyday_cases(data: Benchmark, split: str) -> Iterator[Case]:
    clips = common_voice.read_clips(data.folder / "common-voice/en")
    held_out = common_voice.held_out(clips)
    pools = common_voice.names_in(clips), common_voice.generated_names()
    for clip in clips:
        if (clip in held_out) == (split == "test"):
            audio = functools.partial(read_audio, clip.audio)
            listed = functools.partial(common_voice.list_for, clip, pools)
            yield Case(audio, clip.text, clip.names, listed, name_words)


def command_cases(name: str, split: str, count: int, work: Path) -> Iterator[Case]:
    for command in commands(name, split, count):
        yield Case(
            functools.partial(speech, dataclasses.replace(command, voice=VOICE), work),
            command.text,
            [command.entity.text] if command.entity else [],
            lambda size, listed=command.listed: [entity.text for entity in listed(size)],
        )


class Study:
    """The encoder has int8 weights, and its outputs are kept in the work folder."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.args, path = args, args.work / "memory.keras"
        self.recognizer = tfbias.Recognizer.from_pretrained(memory=path)
        self.encode = stored_encoder(self.recognizer.model, args.work / "features", int8=True)
        self.model = self.recognizer._speech_model
        self._with_oracle = tf.function(self._oracle, reduce_retracing=True)

    def read(self) -> None:
        data, split = self.args.data, self.args.split
        self._rows("Read", read_cases(data, split), 100, 2000)
        self._rows("Read, none said", read_cases(data, split, anti=True), 2000)

    def everyday(self) -> None:
        cases = everyday_cases(self.args.data, self.args.split)
        self._rows("Everyday", itertools.islice(cases, self.args.count), 100, 2000)

    def commands(self) -> None:
        args = self.args
        *named, anti = (command_cases(n, args.split, args.count or 60, args.work) for n in SETS)
        self._rows("Commands", itertools.chain(*named), 150, 3000)
        self._rows("Commands, none said", anti, 3000)

    def speed(self) -> None:
        """A fresh list of 2,000 for each utterance. The first one traces and is not counted."""
        seconds = []
        for case in itertools.islice(read_cases(self.args.data, "test"), self.args.count or 9):
            waveform, compiled = case.audio(), self.recognizer.compile(case.listed(2000))
            start = time.process_time()
            frames = self.recognizer.model.frames_of(waveform)
            middle = time.process_time()
            self._scores(frames, compiled, DEFAULT_MEMORY_STRENGTH)
            seconds.append(np.diff([start, middle, time.process_time()]))
        encoder, memory = 1000 * np.mean(seconds[1:], 0)
        print(f"float encoder {encoder:.0f} ms, memory {memory:.1f} ms: {memory / encoder:.1%}")

    def _rows(self, name: str, cases: Iterable[Case], *sizes: int) -> None:
        cases = list(cases)
        for size in sizes:
            *columns, shortlisted = zip(*(self._outcomes(c, size) for c in cases), strict=True)
            _, matcher, both, *_ = columns
            found, said = np.sum(shortlisted, 0)
            print_row(
                name,
                f"{size:,}",
                f"{sum(both).total.words:,}",
                *(f"{sum(column).wer:.2f}" for column in columns),
                _change(matcher, both),
                f"{found} of {said}",
            )

    def _outcomes(self, case: Case, size: int) -> list[Any]:
        """The errors of each of `SYSTEMS`, then how many said phrases get slots, of how many."""
        frames, phrases = self.encode(case.audio()).astype(np.float32), case.listed(size)
        compiled, strength = self.recognizer.compile(phrases), DEFAULT_MEMORY_STRENGTH
        listed = self.model._spell(compiled._tensors.listing.phrases)
        is_said = np.zeros(len(listed.starts), bool)
        is_said[: len(phrases)] = [line in case.said for line in compiled._listed.lines]
        *oracles, found = self._with_oracle(tf.constant(frames), listed, tf.constant(is_said))
        without, biased = (self._scores(frames, compiled, s) for s in (0.0, strength))
        decoder = self.recognizer.decoder
        results = [decoder.with_boost(0.0).decode(biased, compiled)]
        results += [decoder.decode(scores, compiled) for scores in (without, biased, *oracles)]
        return [*(case.errors(result.text) for result in results), (int(found), is_said.sum())]

    def _scores(self, frames: Any, compiled: Any, strength: float) -> tf.Tensor:
        phrases = compiled._tensors.listing.phrases
        return self.model.with_list(phrases, strength, lambda _: frames).score(None)

    def _oracle(self, frames: tf.Tensor, listed: SpelledList, is_said: tf.Tensor) -> list[Any]:
        """The scores of the last three `SYSTEMS`, and how many said phrases get slots unaided."""
        memory, head = self.model.memory, self.recognizer.model.lm_head
        heard = memory.hear(frames)
        ranks = phrase_scores(listed, memory.counter(heard, tf.ones_like(heard[:, 0])))
        only_said = listed._replace(lengths=tf.where(is_said, listed.lengths, 0))
        choices = (listed, ranks), (listed, tf.where(is_said, 1.0, ranks)), (only_said, ranks)
        slots = [fill_slots(*choice, memory.slots) for choice in choices]
        offsets = (memory.recall(heard, listed.symbols, each).offsets for each in slots)
        scores = [tf.nn.log_softmax(head(frames + DEFAULT_MEMORY_STRENGTH * x)) for x in offsets]
        positions, first, last = slots[0]
        has_slots = tf.reduce_any((listed.starts[:, None] - 1 == first) & (positions <= last), 1)
        return [*scores, tf.math.count_nonzero(has_slots & is_said)]


def _change(before: Sequence[ErrorCounts], after: Sequence[ErrorCounts]) -> str:
    """Of the number of errors, with its 95% bootstrap interval over utterances."""
    changes = np.array(
        [b.total.errors - a.total.errors for a, b in zip(before, after, strict=True)]
    )
    draws = np.random.default_rng(0).choice(changes, (_RESAMPLES, len(changes))).sum(1)
    return "{:+d} ({:+.0f} to {:+.0f})".format(changes.sum(), *np.percentile(draws, [2.5, 97.5]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Benchmark, help="with librispeech/ and common-voice/ in it")
    parser.add_argument("work", type=Path, help="the recipe's folder, with memory.keras")
    parser.add_argument("parts", nargs="+", choices=["read", "everyday", "commands", "speed"])
    parser.add_argument("--split", choices=SPLITS, default="test")
    parser.add_argument(
        "--count", type=int, help="everyday clips, commands a set, or clips to time"
    )
    args = parser.parse_args()
    study = Study(args)
    if args.parts != ["speed"]:
        print_head("Speech", "List", "Words", *SYSTEMS, "Errors, both less matcher", "In slots")
    for part in args.parts:
        getattr(study, part)()


if __name__ == "__main__":
    main()
