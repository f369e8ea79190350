"""Made-up contacts, apps and songs, from Faker's lists of names and words."""

import importlib
import random
import re
import zlib
from collections.abc import Iterable
from functools import cache

from faker.providers.lorem.en_US import Provider as English

SPLITS = ("tuning", "test")
POOL_SIZE = 3000

_LOCALES = ("en_US", "en_GB", "en_IE", "en_IN", "en_NZ")
_FORMS = {
    "contact": ["{first} {last}"] * 4 + ["{first}"],
    "app": [
        "{noun}{ending}",
        "{noun}{ending} {noun}",
        "{adjective}{joined_noun}",
        "{adjective} {noun}",
        "{noun} {noun}",
    ],
    "song": [
        "{adjective} {noun}",
        "{noun} of the {noun}",
        "{verb} My {noun}",
        "{noun} for {first}",
        "{adjective} {first}",
    ],
}
CATEGORIES = tuple(_FORMS)
_ENDINGS = ("ify", "ly", "io", "ster", "zilla", "oo", "ora", "ix", "gram", "hub", "wise", "pal")
# A model may write these as digits, which would be scored as an error.
_NUMBER = re.compile("one|two|three|four|five|six|seven|eight|nine|ten|first|second|third|half")


@cache
def entities(category: str, split: str, seed: int) -> list[str]:
    """`POOL_SIZE` different ones. No name, noun, adjective or verb serves both splits."""
    generator, words = random.Random(f"{category} {split} {seed}"), _words(split)
    pool: dict[str, None] = {}
    while len(pool) < POOL_SIZE:
        pool[fill(generator.choice(_FORMS[category]), words, generator)] = None
    return list(pool)


def fill(form: str, words: dict[str, list[str]], generator: random.Random) -> str:
    """Replaces each {slot} of `form` by one of its `words`."""
    return re.sub(r"\{(\w+)\}", lambda slot: generator.choice(words[slot[1]]), form)


def split_of(text: str) -> str:
    return SPLITS[zlib.crc32(text.lower().encode()) % len(SPLITS)]


@cache
def _words(split: str) -> dict[str, list[str]]:
    def usable(words: Iterable[str]) -> list[str]:
        plain = {word for word in words if re.fullmatch("[A-Za-z']{3,}", word)}
        return sorted(w for w in plain if split_of(w) == split and not _NUMBER.fullmatch(w))

    people = [importlib.import_module(f"faker.providers.person.{at}").Provider for at in _LOCALES]
    common = {kind: usable(English.parts_of_speech[kind]) for kind in ("noun", "adjective", "verb")}
    return {
        **{kind: [word.capitalize() for word in words] for kind, words in common.items()},
        "first": usable(name for locale in people for name in locale.first_names),
        "last": usable(name for locale in people for name in locale.last_names),
        "joined_noun": common["noun"],
        "ending": list(_ENDINGS),
    }
