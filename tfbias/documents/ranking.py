"""Turns mentions into one phrase list, best first."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

from tfbias.documents.mention import Mention
from tfbias.text.code_pages import impossible_word
from tfbias.text.phrase import MAX_PHRASE_BYTES


def ranked(mentions: Iterable[Mention]) -> list[str]:
    """Each phrase once, in its commonest spelling. Ten mentions count as ten times the rarity."""
    spellings: defaultdict[str, Counter[str]] = defaultdict(Counter)
    scores: dict[str, float] = {}
    for text, score in mentions:
        # A phrase file may hold neither a longer phrase nor a word in two alphabets.
        if len(text.encode()) <= MAX_PHRASE_BYTES and not impossible_word(text):
            key = text.casefold().replace("’", "'")
            spellings[key][text] += 1
            scores[key] = max(score, scores.get(key, score))
    order = sorted(scores, key=lambda key: -scores[key] - math.log10(spellings[key].total()))
    return [spellings[key].most_common(1)[0][0] for key in order]
