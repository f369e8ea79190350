"""Names in Chinese and Japanese, which have neither capitals nor spaces."""

from collections.abc import Iterator

import regex

from tfbias.documents.lexicon import COMMON, UNCOMMON, UNSEEN, VERY_COMMON, Lexicon
from tfbias.documents.mention import NAME_BONUS, TERM_BONUS, WORD_BONUS, Mention

# jieba's tags for people, places, organisations and other proper nouns.
_NAME_TAGS = ("nr", "ns", "nt", "nz")
_HAN_RUN = regex.compile(r"\p{Han}{2,1000}")
_MAX_NAME_LENGTH = 8
_RARE_CHARACTER = 4.7  # On the Zipf scale, as a word by itself.
_KATAKANA = regex.compile(r"\p{Katakana}[\p{Katakana}ー]{2,}")
_BEFORE_HONORIFIC = regex.compile(r"(?<!\p{Han})\p{Han}{2,5}?(?=さん|さま|様|氏|くん|ちゃん|先生)")
_KANJI_WORD = regex.compile(r"(?<!\p{Han})\p{Han}{2,4}(?!\p{Han})")


def chinese_mentions(line: str, lexicon: Lexicon) -> Iterator[Mention]:
    for run in _HAN_RUN.findall(line):
        for name in _chinese_names(run, lexicon):
            # Two syllables sound like many words, and the tagger takes common ones for names.
            limit = COMMON if len(name) == 2 else VERY_COMMON
            if 2 <= len(name) <= _MAX_NAME_LENGTH and lexicon.zipf(name) < limit:
                yield Mention(name, NAME_BONUS - lexicon.zipf(name))


def japanese_mentions(line: str, lexicon: Lexicon) -> Iterator[Mention]:
    for name in _BEFORE_HONORIFIC.findall(line):
        yield Mention(name, NAME_BONUS - lexicon.zipf(name))
    for word in _KATAKANA.findall(line):
        if lexicon.zipf(word) < COMMON:
            yield Mention(word, WORD_BONUS - lexicon.zipf(word))
    for word in _KANJI_WORD.findall(line):
        # What the list lacks is mostly two words with nothing between them.
        if UNSEEN < lexicon.zipf(word) < UNCOMMON:
            yield Mention(word, TERM_BONUS - lexicon.zipf(word))


def _chinese_names(run: str, lexicon: Lexicon) -> Iterator[str]:
    """The tagger cuts a name that it does not know into a name and single rare characters."""
    import rjieba  # It loads its dictionary at once.

    pieces: list[tuple[str, bool]] = []
    for word, tag in [*rjieba.tag(run), ("", "")]:
        is_name = tag.startswith(_NAME_TAGS)
        if is_name or (len(word) == 1 and lexicon.zipf(word) < _RARE_CHARACTER):
            pieces.append((word, is_name))
            continue
        if any(is_name for _, is_name in pieces):
            yield "".join(piece for piece, _ in pieces)
            yield from (
                piece for piece, is_name in pieces if is_name and len(piece) > 2 and len(pieces) > 1
            )
        pieces = []
