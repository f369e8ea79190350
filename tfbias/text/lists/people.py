"""The phrases of one contact, whichever address book it comes from."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import regex

from tfbias.text.phrase_lines import Entry, single_spaced

# These scripts put the family name first, with no space after it.
_EAST_ASIAN = regex.compile(r"[\p{scx=Han}\p{scx=Hira}\p{scx=Kana}\p{scx=Hang} ]+")
_HALF_WIDTH = re.compile("[\uff66-\uff9f]+")
_EMOJI = regex.compile(
    r"[\p{Extended_Pictographic}\p{Emoji_Modifier}\p{Regional_Indicator}][\ufe0f\u200d]*"
)
# What an address book shows for a contact that has no name.
_NO_NAME = re.compile(r"[\W\d_]*|\S+@\S+\.\S+")


@dataclass(frozen=True)
class Person:
    """The names of a contact. Any may be empty.

    Attributes:
        full: As the address book shows it.
        titles: What stands before and after the name, such as "Dr." and "PhD".
    """

    full: str = ""
    given: str = ""
    middle: str = ""
    family: str = ""
    titles: str = ""
    nicknames: Sequence[str] = ()
    organisation: str = ""
    phonetic_given: str = ""
    phonetic_middle: str = ""
    phonetic_family: str = ""
    phonetic_organisation: str = ""

    def entries(self) -> Iterator[Entry]:
        """The name with and without its middle part, then each other name of the contact.

        A nickname is no spoken form: "Bob" would be written down as "Robert Smith".
        """
        spoken_forms: dict[str, tuple[str, ...]] = {}
        for middle, phonetic_middle in ((self.middle, self.phonetic_middle), ("", "")):
            spoken = self._joined(
                self.phonetic_given or self.given,
                phonetic_middle or middle,
                self.phonetic_family or self.family,
            )
            name = self._joined(self.given, middle, self.family)
            shown = self._as_shown(name) or _clean(self.full) or _clean(self.organisation)
            if not spoken and shown == _clean(self.organisation):
                spoken = _clean(self.phonetic_organisation)
            spoken_forms.setdefault(shown, (spoken,) if spoken != name else ())
        if not _words(self.full) <= _words(self.given, self.middle, self.family, self.titles):
            spoken_forms.setdefault(self._as_shown(self.full), ())
        for nickname in self.nicknames:
            spoken_forms.setdefault(_clean(nickname), ())
        return ((name, spoken, None) for name, spoken in spoken_forms.items() if name)

    def _joined(self, given: str, middle: str, family: str) -> str:
        written = self.given + self.family
        parts = [given, middle, family]
        shown = self.full.split()
        is_reversed = self.family and shown[:1] == [self.family] and shown[-1:] == [self.given]
        if is_reversed or _EAST_ASIAN.fullmatch(written or "".join(parts)):
            parts = [family, middle, given]
        return _clean("".join(parts) if _EAST_ASIAN.fullmatch("".join(parts)) else " ".join(parts))

    def _as_shown(self, name: str) -> str:
        """The full name if it is `name` with other spaces."""
        full, name = _clean(self.full), _clean(name)
        return full if full.replace(" ", "") == name.replace(" ", "") else name


def full_width(text: str) -> str:
    """Phones keep readings in half-width kana, whose voicing marks stand apart: ﾔﾏﾀﾞ."""
    return _HALF_WIDTH.sub(lambda kana: unicodedata.normalize("NFKC", kana[0]), text)


def _clean(name: str) -> str:
    name = single_spaced(name if name.isascii() else _EMOJI.sub(" ", full_width(name)))
    return "" if _NO_NAME.fullmatch(name) else name


def _words(*names: str) -> set[str]:
    return set(re.findall(r"\w+", " ".join(names).casefold()))
