"""What the names in a table's header mean, and the entries of a row under it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from tfbias.errors import InputError
from tfbias.text.lists.people import Person, full_width
from tfbias.text.phrase_lines import Entry, is_number, parse_spoken, parse_weight, single_spaced


def column_name(cell: str) -> str:
    """Drops case, spaces, notes in brackets, numbering and plural endings."""
    return re.sub(r"\(.*\)|[\W\d_]", "", cell.lower()).rstrip("es")


def column_names(names: str) -> tuple[str, ...]:
    return tuple(map(column_name, names.split(",")))


# Of several phrase columns, the earliest name here wins. The names after the sure ones could also
# be phrases of a list that has no header.
_OWN_NAMES = column_names("phrase, hotword, boost phrase, context phrase, 热词")
SURE_PHRASE_NAMES = column_names(
    "phrase, hotword, keyword, keyterm, boost phrase, context phrase, 热词"
)
FULL_NAMES = column_names(
    "full name, display name, name, contact name, contact, 姓名, 氏名, 名前, ФИО"
)
PHRASE_NAMES = (
    *SURE_PHRASE_NAMES,
    *column_names("term, word, text"),
    *FULL_NAMES,
    *column_names("entity, entities"),
)
_SPOKEN_NAMES = column_names(
    "spoken, spoken form, spoken as, sounds like, pronunciation, alias, フリガナ, ふりがな, 読み"
)
_WEIGHT_NAMES = column_names("weight, boost, strength, bias, score, 权重")
_CATEGORY_NAMES = column_names("category, categories, class")
_DISPLAY_AS, _IPA = column_names("display as, ipa")
# Google's headers are in English. Outlook's are in the language that it is shown in.
_PERSON_NAMES = {
    "given": column_names("first name, given name, forename, Vorname, prénom, nombre, имя, 名"),
    "middle": column_names(
        "middle name, additional name, weitere Vornamen, deuxième prénom, segundo nombre, "
        "отчество, 中间名, ミドル ネーム"
    ),
    "family": column_names(
        "last name, family name, surname, Nachname, nom, apellidos, фамилия, 姓"
    ),
    "titles": column_names("name prefix, name suffix, title, suffix"),
    "nicknames": column_names("nickname, Spitzname, surnom, псевдоним, 昵称, ニックネーム"),
    "organisation": column_names(
        "organization name, company, Firma, société, organización, организация, 单位, 会社名"
    ),
    "phonetic_given": column_names(
        "phonetic first name, given name yomi, given yomi, 名フリガナ, 名前フリガナ"
    ),
    "phonetic_organisation": column_names("company yomi, 会社名フリガナ"),
    "phonetic_middle": column_names("phonetic middle name, additional name yomi"),
    "phonetic_family": column_names(
        "phonetic last name, family name yomi, surname yomi, 姓フリガナ"
    ),
}
_COLUMNS_OF_AN_EXPORT = 15
_NUMBERING = column_names("id, no, nr, number, row, index")
_KNOWN_NAMES = {
    *(*PHRASE_NAMES, *_SPOKEN_NAMES, *_WEIGHT_NAMES, *_CATEGORY_NAMES, _DISPLAY_AS, _IPA),
    *(name for names in _PERSON_NAMES.values() for name in names),
}


@dataclass(frozen=True)
class Columns:
    """Which column of a table holds what.

    Attributes:
        phrase: None in an address book that has only the parts of names.
        person: In an address book, the columns of each field of `Person`.
        display_as: The column that is shown in place of the phrase.
        is_aws: Whether phrases are written as AWS Transcribe wants them.
    """

    header: tuple[str, ...]
    phrase: int | None
    spoken: tuple[int, ...] = ()
    weight: int | None = None
    category: int | None = None
    person: Mapping[str, Sequence[int]] = field(default_factory=dict)
    display_as: int | None = None
    is_aws: bool = False

    @classmethod
    def of(cls, header: Sequence[str], guesses: bool = False) -> "Columns | None":
        """Returns None if the cells name no column of phrases.

        `guesses` takes "Employee Name", or the only other column beside a weight, for one.
        """
        names = [column_name(cell) for cell in header]
        if {"first", "last"} <= set(names):
            names = [column_name(f"{n} name") if n in ("first", "last") else n for n in names]

        def first(wanted: Sequence[str]) -> int | None:
            return next((names.index(name) for name in wanted if name in names), None)

        def every(wanted: Sequence[str]) -> tuple[int, ...]:
            return tuple(column for column, name in enumerate(names) if name in wanted)

        phrase, category = first(PHRASE_NAMES), first(_CATEGORY_NAMES)
        person = {part: every(wanted) for part, wanted in _PERSON_NAMES.items()}
        if phrase is None and guesses and not person["given"]:
            phrase = _only_candidate(header)
        # Outlook has a column "Keywords".
        is_export = person["given"] and person["family"] and len(header) >= _COLUMNS_OF_AN_EXPORT
        if is_export and phrase is not None and names[phrase] not in _OWN_NAMES:
            phrase = first(FULL_NAMES)
        is_name = phrase is not None and names[phrase] in FULL_NAMES
        has_parts = len(header) > 1 and (person["given"] or (is_name and person["family"]))
        if has_parts and (phrase is None or is_name):
            # Outlook's categories are colours, and would keep contacts from `call $CONTACT`.
            if phrase is None and category is not None and header[category] == "Categories":
                category = None
        elif phrase is None or re.search(r"\d", header[phrase]):
            return None
        else:
            person = {}
        if any(map(is_number, header)):
            return None
        exact = {cell.lower() for cell in header}
        is_aws = "phrase" in exact and bool(exact & {"displayas", "ipa"})
        spoken, weight = every(_SPOKEN_NAMES), first(_WEIGHT_NAMES)
        return cls(
            tuple(header), phrase, spoken, weight, category, person, first([_DISPLAY_AS]), is_aws
        )

    @property
    def role_count(self) -> int:
        """How much the header names besides the phrase. One name alone may be a phrase."""
        roles = (self.weight, self.category, self.display_as)
        is_address_book = bool(self.person) and (self.phrase is not None or self.person["family"])
        named = sum(role is not None for role in roles) + len(self.spoken) + self.is_aws
        return named + bool(is_address_book)

    @property
    def used(self) -> list[int]:
        parts = (column for columns in self.person.values() for column in columns)
        roles = (self.phrase, self.weight, self.category, self.display_as, *self.spoken, *parts)
        return sorted(column for column in roles if column is not None)

    @property
    def is_sure(self) -> bool:
        return (
            self.phrase is not None and column_name(self.header[self.phrase]) in SURE_PHRASE_NAMES
        )

    @property
    def is_unlike_a_phrase(self) -> bool:
        """Unlike "Word" and "Text", which a list may well hold."""
        return self.is_sure or any(column_name(cell) in FULL_NAMES for cell in self.header)

    @property
    def is_all_known(self) -> bool:
        return all(column_name(cell) in _KNOWN_NAMES for cell in self.header if cell)

    @property
    def rival(self) -> str | None:
        """Says so if the header has another column that could hold the phrases."""
        taken = [cell for column, cell in enumerate(self.header) if column in self.used]
        wanted = (*PHRASE_NAMES, *_PERSON_NAMES["given"])
        others = [cell for cell in self.header if cell not in taken and column_name(cell) in wanted]
        is_settled = any(column_name(cell) in _OWN_NAMES for cell in taken)
        if not others or is_settled or len(self.header) >= _COLUMNS_OF_AN_EXPORT:
            return None
        chosen = "the names" if self.phrase is None else repr(self.header[self.phrase])
        return f"phrases are taken from {chosen}, and not from {others[0]!r}"

    def check_unique(self) -> None:
        names = [column_name(cell) for cell in self.header]
        for column in (self.phrase, self.weight):
            if column is not None and names.count(names[column]) > 1:
                raise InputError(
                    f"two columns are named {self.header[column]!r}; rename one of them"
                )

    def description(self) -> str:
        roles: dict[str, Sequence[int | None]] = {
            "names": sorted(column for part in self.person.values() for column in part),
            "phrases": [self.phrase],
            "spoken forms": self.spoken,
            "text to show": [self.display_as],
            "weights": [self.weight],
            "categories": [self.category],
        }
        used = {
            role: [repr(self.header[column]) for column in columns if column is not None]
            for role, columns in roles.items()
        }
        kind = "an address book" if self.person else "an AWS table" if self.is_aws else "a table"
        sources = [f"{role} from {', '.join(names)}" for role, names in used.items() if names]
        return f"{kind} with {'; '.join(sources)}"

    def entries(self, cells: Sequence[str]) -> Iterator[Entry]:
        """Takes a cell for each column. A contact gives an entry for each name, or none."""
        text = "" if self.phrase is None else single_spaced(cells[self.phrase])
        forms = "|".join([cells[column] for column in self.spoken])
        spoken = parse_spoken(full_width(forms), text) if forms else ()
        written = "" if self.weight is None else cells[self.weight]
        weight = parse_weight(written) if written else None
        if self.person:
            for name, phonetic, _ in self._person(text, cells).entries():
                yield name, phonetic + spoken, weight
                spoken = ()
            return
        if not text and self.phrase is not None:
            raise InputError(
                f"the {self.header[self.phrase]!r} cell is empty; fill it in, or delete the row"
            )
        shown = "" if self.display_as is None else single_spaced(cells[self.display_as])
        if self.is_aws:
            shown, spoken = aws_forms(text, spoken, shown)
        elif shown and shown != text:
            spoken = (text, *spoken)
        yield shown or text, spoken, weight

    def category_of(self, cells: Sequence[str]) -> str:
        return "" if self.category is None else cells[self.category]

    def _person(self, full: str, cells: Sequence[str]) -> Person:
        values = {
            part: [single_spaced(cells[column]) for column in columns]
            for part, columns in self.person.items()
        }
        # Google joins several values with ":::".
        nicknames = re.split(":::|[,;]", ",".join(values.pop("nicknames")))
        titles = " ".join(values.pop("titles"))
        parts = {part: next(filter(None, found), "") for part, found in values.items()}
        # In French, the full name and then the family name are both "Nom". In German, "Name"
        # beside "Vorname" is the family name.
        alone = full if parts["given"] not in full else ""
        parts["family"] = values["family"][-1] if values["family"] else alone
        if not values["given"] and parts["family"] not in full:
            parts["given"] = full
        if full and not (parts["family"] and parts["given"]):
            parts["given"] = parts["middle"] = parts["family"] = ""
        parts["organisation"] = parts["organisation"].partition(":::")[0]
        return Person(full=full, titles=titles, nicknames=nicknames, **parts)


def _only_candidate(header: Sequence[str]) -> int | None:
    names = {column: column_name(cell) for column, cell in enumerate(header)}
    unknown = [i for i, name in names.items() if name and name not in {*_KNOWN_NAMES, *_NUMBERING}]
    named = [i for i in unknown if re.fullmatch(r"\w+[ _]names?", header[i], re.IGNORECASE)]
    if not named and any(name in (*_WEIGHT_NAMES, *_SPOKEN_NAMES) for name in names.values()):
        named = unknown
    return named[0] if len(named) == 1 else None


def aws_forms(
    phrase: str, sounds_like: Sequence[str] = (), display_as: str = ""
) -> tuple[str, tuple[str, ...]]:
    """AWS joins words with hyphens and marks spoken letters with periods: `Dynamo-D.B.`."""
    text = display_as or single_spaced(phrase.replace("-", " "))
    forms = (single_spaced(re.sub("[-.]", " ", form)) for form in (phrase, *sounds_like))
    written = single_spaced(re.sub("[-.]", " ", text)).casefold()
    return text, tuple(form for form in forms if form and form.casefold() != written)
