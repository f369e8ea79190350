"""Recovery by sound on synthetic commands and everyday speech, and the harm that it does."""

import dataclasses
import functools
import itertools
import pickle
import random
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import tfbias
from benchmarks import common_voice
from benchmarks.tables import print_head, print_row
from benchmarks.voice_commands.experiment import argument_parser
from benchmarks.voice_commands.models import MODELS, Whisper
from benchmarks.voice_commands.sets import ANTI_BIASING, VOICES, Command, Entity, commands
from benchmarks.voice_commands.speech import speech
from recipes.entities import entities
from recipes.librispeech import Benchmark
from recipes.store import stored
from tfbias.evaluation import ErrorCounts, count_errors

FORMS = (
    "call {}",
    "call {} mobile",
    "text {}",
    "send {} a message",
    "call {} at home",
    "tell {} that dinner is ready",
    "send a message to {}",
    "hi {}",
)
CONTACTS = 200
PARTS = ("commands", "harm", "languages")
LANGUAGES = ("en", "zh", "fr", "de", "ru", "ja")

_DISTRACTORS, _RESAMPLES, _LATTICE_BEAM = 100, 2000, 12


@dataclasses.dataclass(frozen=True)
class Case:
    text: str
    contacts: list[str]
    first_pass: tfbias.Result

    def errors(self, result: Any = None) -> ErrorCounts:
        return count_errors(self.text, (result or self.first_pass).text)


def contact_commands(split: str, count: int, seed: int) -> list[Command]:
    names = entities("contact", split, seed)[:count]
    return [
        Command(form.format(name), Entity(name, "contact"), VOICES[index // 8 % 2], split, seed)
        for index, (name, form) in enumerate(zip(names, itertools.cycle(FORMS)))
    ]


def phonebook(text: str, own: list[str], split: str, seed: int, size: int = CONTACTS) -> list[str]:
    generator = random.Random(f"{text} {seed}")
    others = [name for name in entities("contact", split, seed) if name not in own]
    return sorted(own + generator.sample(others, size - len(own)))


def cases_of(model: Any, work: Path, said: list[Command], size: int, **options: Any) -> list[Case]:
    cases = []
    for command in said:
        own = [command.entity.text] if command.entity else []
        contacts = phonebook(command.text, own, command.split, command.seed, size) if size else []
        result = model.result(speech(command, work), contacts, **options)
        cases.append(Case(command.text, contacts, result))
    return cases


def recovered(cases: list[Case], **settings: Any) -> tuple[list[tfbias.Result], np.ndarray]:
    """The result and milliseconds of each. A list is prepared beforehand, as a phonebook is."""
    results, times = [], []
    for case in cases:
        recoverer = tfbias.Recoverer(case.contacts, **settings)
        start = time.thread_time()
        results.append(recoverer.recover(case.first_pass))
        times.append(1000 * (time.thread_time() - start))
    return results, np.array(times)


def print_first_pass(name: str, cases: list[Case]) -> None:
    print_row(name, *_rates([case.errors() for case in cases]), "", "", "")


def print_recovery(name: str, cases: list[Case], **settings: Any) -> None:
    """With the cut in errors, and its 95% interval over resampled commands."""
    results, times = recovered(cases, **settings)
    counts = [case.errors(result) for case, result in zip(cases, results, strict=True)]
    rates = np.array([[case.errors().wer for case in cases], [count.wer for count in counts]])
    before, after = rates * [len(case.text.split()) for case in cases]
    picks = np.random.default_rng(0).integers(len(cases), size=(_RESAMPLES, len(cases)))
    low, high = np.percentile(1 - after[picks].sum(1) / before[picks].sum(1), [2.5, 97.5])
    cut = f"{1 - after.sum() / before.sum():.1%} ({100 * low:.0f} to {100 * high:.0f})"
    print_row(name, *_rates(counts), cut, *np.percentile(times, [50, 90]).tolist())


def _rates(counts: list[ErrorCounts]) -> tuple[float, float]:
    return sum(counts, ErrorCounts()).wer, 100 * float(np.mean([c.wer == 0 for c in counts]))


def print_harm(name: str, cases: list[Case]) -> None:
    cells = []
    for patterns in ("english", "uncertain"):
        pairs = list(zip(cases, recovered(cases, patterns=patterns)[0], strict=True))
        worse = sum(case.errors(new).wer > case.errors().wer for case, new in pairs)
        false = sum(
            any(not says(case.text, it.text) for it in new.recovered) for case, new in pairs
        )
        cells += [worse, false]
    print_row(f"{name}, {len(cases):,}", *cells)


def says(text: str, name: str) -> bool:
    return f" {name} ".lower() in f" {text} ".lower()


def on_commands(given: Any) -> None:
    model, work = MODELS[given.model](given.work), given.work
    said = contact_commands(given.split, given.count, given.seed)
    cases = cases_of(model, work, said, CONTACTS)
    print_head("", "WER", "Sentences right", "Errors cut", "Median ms", "90th percentile")
    print_first_pass("No list", cases_of(model, work, said, 0))
    print_first_pass("Biasing", cases)
    print_recovery("Default: 3 edits, similar sounds", cases)
    for edits, similar in itertools.product((0, 2, 4), (False, True)):
        name = f"{edits} edits{', similar sounds' * similar}"
        print_recovery(name, cases, max_edits=edits, similar=similar)
    print_recovery("Default without patterns", cases, patterns=None)
    if given.model == "wav2vec2":
        print_recovery("Default on the 8 best", cases_of(model, work, said, CONTACTS, nbest=8))
        many = cases_of(model, work, said, 10 * CONTACTS)
        print_first_pass("Biasing, 2,000 contacts", many)
        print_recovery("Default, 2,000 contacts", many)
    if given.model == "wav2vec2" and given.graph:
        decoder, whole = graph_decoder(given), []
        for command, case in zip(said, cases, strict=True):
            first_pass = decoder.decode(model.hear(speech(command, work)), case.contacts)
            whole.append(dataclasses.replace(case, first_pass=first_pass))
        best = [Case(c.text, c.contacts, _without_lattice(c.first_pass)) for c in whole]
        print_first_pass("Biasing through a word graph", whole)
        print_recovery("Default on its best path", best)
        print_recovery("Default on its lattice", whole)


def _without_lattice(result: tfbias.Result) -> tfbias.Result:
    return tfbias.Result(result.text, result.score, result.words, result.matches)


def on_other_speech(given: Any) -> None:
    model, work = MODELS[given.model](given.work), given.work
    print_head("Utterances", "Patterns: worse", "False name", "No patterns: worse", "False name")
    queries = commands(ANTI_BIASING, given.split, given.count, given.seed)
    print_harm(ANTI_BIASING, cases_of(model, work, queries, CONTACTS))
    strangers = []
    for command in contact_commands(given.split, given.count, given.seed):
        drawn = phonebook(command.text, [], given.split, given.seed)
        contacts = [name for name in drawn if not says(command.text, name)]
        first_pass = model.result(speech(command, work), contacts)
        strangers.append(Case(command.text, contacts, first_pass))
    print_harm("Commands whose contact is not listed", strangers)
    if given.model == "wav2vec2":
        vocabulary = given.data.vocabulary
        print_harm("LibriSpeech dev-clean", read(given, tfbias.CTCDecoder(vocabulary), "dev-clean"))
        print_harm("dev-other", read(given, tfbias.CTCDecoder(vocabulary)))
        print_harm("dev-other, 8 best", read(given, tfbias.CTCDecoder(vocabulary, nbest=8)))
        if given.graph:
            print_harm("dev-other, lattices", read(given, graph_decoder(given)))


def read(given: Any, decoder: Any, part: str = "dev-other") -> list[Case]:
    cases = []
    for utterance in given.data.utterances(part):
        contacts = phonebook(utterance.name, [], given.split, given.seed)
        cases.append(Case(utterance.text, contacts, decoder.decode(utterance.log_probs, contacts)))
    return cases


def graph_decoder(given: Any) -> tfbias.GraphDecoder:
    # The graph lacks most names, which is what recovery is for.
    warnings.simplefilter("ignore", tfbias.SkippedPhraseWarning)
    return tfbias.GraphDecoder(given.data.vocabulary, given.graph, lattice_beam=_LATTICE_BEAM)


def in_languages(given: Any) -> None:
    """The first pass is Whisper's without a list, so that all the gain is recovery's."""
    folder = given.data.folder / "common-voice"
    everything = {code: common_voice.read_clips(folder / code) for code in LANGUAGES}
    print_head("Language", "Clips", "Names", "Names missed, %", "False names", "WER")
    for code, clips in everything.items():
        held_out = common_voice.held_out(clips)
        pools = [common_voice.names_in(everything[key]) for key in (code, "en")]
        clips = [clip for clip in clips if (clip in held_out) == (given.split == "test")]
        lists = [common_voice.list_for(clip, pools, _DISTRACTORS) for clip in clips]
        first = [_unbiased(clip.audio, code, given.work) for clip in clips]
        second = (
            tfbias.Recoverer(names, "uncertain", language=code).recover(result)
            for names, result in zip(lists, first, strict=True)
        )
        texts = [[result.text for result in results] for results in (first, second)]
        missed, errors = (
            "{:.1f} → {:.1f}".format(*(rate(clips, each) for each in texts))
            for rate in (common_voice.names_missed, common_voice.word_error_rate)
        )
        before, after = (common_voice.false_names(clips, each, lists) for each in texts)
        count = sum(len(set(clip.names)) for clip in clips)
        print_row(code, len(clips), count, missed, after - before, errors)


def _unbiased(audio: Path, code: str, work: Path) -> tfbias.Result:
    def transcribe() -> np.ndarray:
        return np.frombuffer(pickle.dumps(_whisper(code).transcribe(audio)), np.uint8)

    return pickle.loads(stored(work / "whisper", audio.name.encode(), transcribe).tobytes())


@functools.lru_cache(maxsize=1)
def _whisper(code: str) -> tfbias.Recognizer:
    return tfbias.Recognizer.from_pretrained(Whisper.name, language=code)


def main() -> None:
    parser = argument_parser(__doc__, "test")
    parser.add_argument("data", type=Benchmark, help="the folder with librispeech/, common-voice/")
    parser.add_argument("--model", choices=MODELS, default="wav2vec2")
    parser.add_argument("--graph", type=Path, help="a folder of `benchmarks.word_graph ... build`")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    given = parser.parse_args()
    for name in given.only:
        (on_commands, on_other_speech, in_languages)[PARTS.index(name)](given)
        print()


if __name__ == "__main__":
    main()
