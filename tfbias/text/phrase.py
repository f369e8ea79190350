"""A listed phrase, and the limits on lists."""

import enum
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from tfbias.errors import InputError
from tfbias.options import MAX_STRENGTH, check_number

# Each spoken form counts as a phrase. Sizes are in UTF-8 bytes.
MAX_PHRASES = 500_000
MAX_LIST_BYTES = 8_000_000
MAX_PHRASE_BYTES = 255
# That prefixes name. With one more for all the others, a set of them fits an int32.
MAX_CATEGORIES = 29
DEFAULT_PREFIX_BOOST = 2.0


def check_strength(value: float, name: str) -> float:
    """Returns a weight or a boost as a float, or raises `InputError`."""
    return check_number(value, name, -MAX_STRENGTH, MAX_STRENGTH, " (1 is the default strength)")


@dataclass(frozen=True)
class Phrase:
    """A phrase with more to say than its text.

    >>> Phrase("Ke$ha", spoken=["kesha"], weight=2)
    Phrase(text='Ke$ha', spoken=('kesha',), weight=2.0, category=None)

    Attributes:
        text: The phrase as the transcript should show it.
        spoken: Other spellings that the model may hear it as.
        weight: Multiplies the default strength. A negative weight discourages the phrase.
        category: Such as "contact", for a `Prefix` to name. With none, it fits every prefix.
    """

    text: str
    spoken: Sequence[str] = ()
    weight: float = 1.0
    category: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.text, str) or not self.text.strip():
            raise InputError(f"a phrase's text is {self.text!r}; give a string that is not blank")
        if not isinstance(self.spoken, list | tuple) or not all(
            isinstance(form, str) and form.strip() for form in self.spoken
        ):
            raise InputError(
                f"spoken of {self.text!r} is {self.spoken!r}; give a list of strings that are "
                "not blank, such as spoken=['kesha']"
            )
        weight = check_strength(self.weight, f"the weight of {self.text!r}")
        object.__setattr__(self, "spoken", tuple(self.spoken))
        object.__setattr__(self, "weight", weight)
        object.__setattr__(self, "category", category_name(self.category, self.text))


@dataclass(frozen=True)
class Prefix:
    """Words after which a phrase is more likely. It goes in the list, among the phrases.

    >>> phrases = [Phrase("Ann Lee", category="contact"), Prefix("call", category="contact")]

    Attributes:
        text: Whole words. They earn nothing themselves, and are shown as the model spells them.
        category: The phrases that it is for. With none, it is for all.
        boost: λ, which multiplies the strength of a phrase that comes right after it.
    """

    text: str
    category: str | None = None
    boost: float = DEFAULT_PREFIX_BOOST

    def __post_init__(self) -> None:
        if not isinstance(self.text, str) or not self.text.strip():
            raise InputError(f"a prefix's text is {self.text!r}; give a string that is not blank")
        boost = check_strength(self.boost, f"the boost of the prefix {self.text!r}")
        if boost < 1:
            raise InputError(f"the boost of the prefix {self.text!r} is {boost:g}; give 1 or more")
        object.__setattr__(self, "boost", boost)
        object.__setattr__(self, "category", category_name(self.category, self.text))


def category_name(name: str | None, owner: str) -> str | None:
    """One name for "contact", "Contact" and "$CONTACT"."""
    if name is None:
        return None
    if not isinstance(name, str):
        raise InputError(f"the category of {owner!r} is {name!r}; give a name such as 'contact'")
    return "_".join(re.findall(r"\w+", unicodedata.normalize("NFKC", name).casefold())) or None


class Problem(enum.IntEnum):
    """Why a line of a list is skipped."""

    NONE = 0
    UNSPELLABLE = 1
    NO_LETTERS = 2
    TOO_LONG = 3
    NOT_IN_GRAPH = 4
