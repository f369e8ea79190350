"""Reads carrier prefixes: lines such as `call $CONTACT :2`."""

import re

from tfbias.errors import InputError
from tfbias.text.files import FilePath, at_line, excerpt
from tfbias.text.phrase import DEFAULT_PREFIX_BOOST, Prefix
from tfbias.text.phrase_files import line_entries, read_lines

_PREFIX = re.compile(r"(?P<text>[^$]+?)(?: ?\$(?P<category>\w+))?")


def read_prefixes(path: FilePath, encoding: str | None = None) -> list[Prefix]:
    """Returns the prefixes of a file in order, without duplicates.

    Args:
        path: Each line has the words, then optionally a `$CATEGORY` and a ` :boost`.
        encoding: The file's code page, if it is not UTF-8, UTF-16 or UTF-32.
    """
    prefixes = []
    for number, (text, spoken, boost), heading in line_entries(read_lines(path, encoding), path):
        with at_line(path, number):
            parts = _PREFIX.fullmatch(text)
            if parts is None or spoken:
                raise InputError(
                    f"{excerpt(text)} is no prefix; write the words that come before a phrase, "
                    "as in `call`, `call $CONTACT` or `call $CONTACT :2`"
                )
            boost = DEFAULT_PREFIX_BOOST if boost is None else boost
            prefixes.append(Prefix(parts["text"], parts["category"] or heading, boost))
    return list(dict.fromkeys(prefixes))
