"""The three sets of commands, and each command's list."""

import random
from dataclasses import dataclass
from itertools import chain, islice

from benchmarks.voice_commands.queries import queries
from recipes.entities import entities

WITH_PREFIX, WITHOUT_PREFIX, ANTI_BIASING = SETS = ("With-Prefix", "Without-Prefix", "Anti-Biasing")
LIST_SIZES = (150, 600, 3000)
CARRIERS = {"contact": "call", "app": "open", "song": "play"}
VOICES = ("ljspeech", "john")
DEFAULT_COUNT = 200
MAX_COUNT = 600


@dataclass(frozen=True)
class Entity:
    text: str
    category: str


@dataclass(frozen=True)
class Command:
    text: str
    entity: Entity | None
    voice: str
    split: str
    seed: int

    def listed(self, size: int) -> list[Entity]:
        """`size` entities, a third of each class, with the one spoken if there is one.

        A longer list holds the shorter ones.
        """
        generator = random.Random(f"{self.text} {self.seed}")
        listed = []
        for category in CARRIERS:
            pool = entities(category, self.split, self.seed)
            drawn = generator.sample(pool, max(LIST_SIZES) // 2)
            own = [self.entity.text] if self.entity and self.entity.category == category else []
            texts = chain(own, (text for text in drawn if not self._says(text)))
            listed += [Entity(text, category) for text in islice(texts, size // len(CARRIERS))]
        generator.shuffle(listed)
        return listed

    def _says(self, phrase: str) -> bool:
        return f" {phrase} ".lower() in f" {self.text} ".lower()


def commands(name: str, split: str, count: int = DEFAULT_COUNT, seed: int = 0) -> list[Command]:
    """The first `count` of the set `name`. Classes and voices take turns."""
    if not 0 < count <= MAX_COUNT:
        raise ValueError(f"count is {count}; give 1 to {MAX_COUNT}")
    said: list[tuple[str, Entity | None]] = []
    if name == ANTI_BIASING:
        said += [(text, None) for text in queries(split, count, seed)]
    else:
        for index in range(count):
            turn, which = divmod(index, len(CARRIERS))
            category = list(CARRIERS)[which]
            text = entities(category, split, seed)[2 * turn + SETS.index(name)]
            carrier = f"{CARRIERS[category]} " if name == WITH_PREFIX else ""
            said.append((carrier + text, Entity(text, category)))
    return [
        Command(text, entity, VOICES[index % len(VOICES)], split, seed)
        for index, (text, entity) in enumerate(said)
    ]
