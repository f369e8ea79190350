"""Finds each mention of a name or a term in a document's text."""

import warnings
from collections.abc import Iterator

import regex

from tfbias.documents.cleaning import clean_lines
from tfbias.documents.languages import detect_language
from tfbias.documents.lexicon import lexicon_of
from tfbias.documents.mention import Mention
from tfbias.documents.names import names_in
from tfbias.documents.roles import Role, roles_of
from tfbias.documents.terms import entry_in, terms_in
from tfbias.documents.unspaced import chinese_mentions, japanese_mentions
from tfbias.documents.usage import Usage
from tfbias.documents.words import Sentence, sentences_of
from tfbias.text.files import FilePath

_SAMPLE_SIZE = 100_000
# Those whose word lists hold words as they stand between spaces.
_CASELESS_LANGUAGES = ("ar", "bn", "fa", "he", "hi", "ta", "ur")
_CASELESS_LETTER = regex.compile(r"\p{Lo}")
_HAN = regex.compile(r"\p{Han}")
_KANA = regex.compile(r"[\p{Hiragana}\p{Katakana}]")


def mentions_in(text: str, path: FilePath, language: str | None = None) -> Iterator[Mention]:
    """Warns of what cannot be found in the text's language. `path` is for those messages."""
    language = language or detect_language(text, path)
    _warn_of_script(text[:_SAMPLE_SIZE], path, language)
    # In these, a word that can be judged by its letters is mostly English.
    lexicon = lexicon_of("en" if language in ("ja", "ko", "zh") else language)
    lines = clean_lines(text, lexicon)
    usage = Usage((it for line in lines for it in sentences_of(line, lexicon)), lexicon)
    for line in lines:
        for sentence in sentences_of(line, lexicon):
            for mention in _in_sentence(sentence, usage):
                # To another language's list, every word of such a script is rare.
                if language in _CASELESS_LANGUAGES or not _CASELESS_LETTER.search(mention.text):
                    yield mention
        if _KANA.search(line) or (language == "ja" and _HAN.search(line)):
            yield from japanese_mentions(line, lexicon_of("ja"))
        elif _HAN.search(line):
            yield from chinese_mentions(line, lexicon_of("zh"))


def _in_sentence(sentence: Sentence, usage: Usage) -> Iterator[Mention]:
    is_heading = usage.is_heading(sentence)
    for index, words in enumerate(usage.recased(sentence)):
        roles = roles_of(words, usage, is_heading, opens=index == 0)
        others = [word for word, role in zip(words, roles, strict=True) if role < Role.CAPITAL]
        yield from names_in(words, roles, usage)
        yield from terms_in(others, usage)
        if sentence.starts_line and not sentence.has_stop and index == 0 and others == words:
            yield from entry_in(words, usage)


def _warn_of_script(sample: str, path: FilePath, language: str | None) -> None:
    caseless = len(_CASELESS_LETTER.findall(sample))
    if language == "zh" or caseless <= sum(map(str.isalpha, sample)) / 4:
        return
    if language == "ja":
        found = "names before an honorific, rare words and words in Latin letters"
    elif language in _CASELESS_LANGUAGES:
        found = "rare words and words in Latin letters"
    else:
        found = "words in Latin letters"
    warnings.warn(
        f"{path} is in a script without capitals, so only {found} are found; add other names "
        "to the list yourself",
        stacklevel=2,
    )
