"""Recovery by sound on synthetic contact commands, and the harm that it does to other speech."""

import dataclasses
import itertools
import random
import time
from pathlib import Path
from typing import Any

import numpy as np

import tfbias
from benchmarks.tables import print_head, print_row
from benchmarks.voice_commands.experiment import argument_parser
from benchmarks.voice_commands.models import MODELS
from benchmarks.voice_commands.sets import ANTI_BIASING, VOICES, Command, Entity, commands
from benchmarks.voice_commands.speech import speech
from recipes.entities import entities
from recipes.librispeech import Benchmark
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


def recovered(cases: list[Case], **settings: Any) -> tuple[list[ErrorCounts], np.ndarray]:
    """The errors and milliseconds of each. A list is prepared beforehand, as a phonebook is."""
    counts, times = [], []
    for case in cases:
        recoverer = tfbias.Recoverer(case.contacts, **settings)
        start = time.thread_time()
        result = recoverer.recover(case.first_pass)
        times.append(1000 * (time.thread_time() - start))
        counts.append(case.errors(result))
    return counts, np.array(times)


def print_result(name: str, counts: list[ErrorCounts], times: Any = None) -> None:
    right = 100 * float(np.mean([count.wer == 0 for count in counts]))
    latency = ["", ""] if times is None else np.percentile(times, [50, 90]).tolist()
    print_row(name, sum(counts, ErrorCounts()).wer, right, *latency)


def print_harm(name: str, cases: list[Case]) -> None:
    cells = []
    for patterns in ("english", "uncertain"):
        counts, _ = recovered(cases, patterns=patterns)
        worse = sum(new.wer > case.errors().wer for case, new in zip(cases, counts, strict=True))
        cells.append(f"{worse} ({worse / len(cases):.1%})")
    print_row(f"{name}, {len(cases):,} utterances", *cells)


def main() -> None:
    parser = argument_parser(__doc__, "test")
    parser.add_argument("data", type=Benchmark, help="the folder with librispeech/")
    parser.add_argument("--model", choices=MODELS, default="wav2vec2")
    given = parser.parse_args()
    model, work = MODELS[given.model](given.work), given.work
    said = contact_commands(given.split, given.count, given.seed)
    cases = cases_of(model, work, said, CONTACTS)

    print_head("", "WER", "Sentences right", "Median ms", "90th percentile")
    print_result("No list", [case.errors() for case in cases_of(model, work, said, 0)])
    print_result("Biasing", [case.errors() for case in cases])
    print_result("Default: 3 edits, similar phonemes", *recovered(cases))
    for edits, similar in itertools.product((0, 2, 4), (False, True)):
        name = f"{edits} edits{', similar phonemes' * similar}"
        print_result(name, *recovered(cases, max_edits=edits, similar=similar))
    print_result("Default without patterns", *recovered(cases, patterns=None))
    if given.model == "wav2vec2":
        print_result(
            "Default on the 8 best", *recovered(cases_of(model, work, said, CONTACTS, nbest=8))
        )
        many = cases_of(model, work, said, 10 * CONTACTS)
        print_result("Biasing, 2,000 contacts", [case.errors() for case in many])
        print_result("Default, 2,000 contacts", *recovered(many))

    print()
    print_head("Transcripts that get worse", "English patterns", "No patterns")
    queries = commands(ANTI_BIASING, given.split, given.count, given.seed)
    print_harm(ANTI_BIASING, cases_of(model, work, queries, CONTACTS))
    if given.model == "wav2vec2":
        decoder, read = tfbias.CTCDecoder(given.data.vocabulary), []
        for utterance in (u for s in ("dev-clean", "dev-other") for u in given.data.utterances(s)):
            contacts = phonebook(utterance.name, [], given.split, given.seed)
            read.append(
                Case(utterance.text, contacts, decoder.decode(utterance.log_probs, contacts))
            )
        print_harm("LibriSpeech dev", read)


if __name__ == "__main__":
    main()
