"""Print the names and terms of documents as a phrase list, best first."""

import argparse
import re
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from tfbias.cli import arguments
from tfbias.cli.console import complain
from tfbias.errors import InputError
from tfbias.text.files import check_encoding
from tfbias.text.phrase import MAX_LIST_BYTES, MAX_PHRASES
from tfbias.text.phrase_lines import quoted

if TYPE_CHECKING:
    from tfbias.documents.mention import Mention

DEFAULT_LIMIT = 1000

_MAY_BE_SYNTAX = re.compile(r"[,:;=|#]|\d$")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="text, Markdown, HTML, SRT, VTT, ASS, PDF, docx or pptx",
    )
    parser.add_argument(
        "--limit",
        type=int,
        default=DEFAULT_LIMIT,
        metavar="N",
        help="print at most so many phrases (default: %(default)s)",
    )
    parser.add_argument(
        "--language", metavar="CODE", help="such as en or de (default: detected for each file)"
    )
    arguments.add_encoding(parser)


def run(args: argparse.Namespace) -> int:
    """A file that cannot be read is named, and the list is drawn from the rest."""
    if not 1 <= args.limit <= MAX_PHRASES:
        args.usage_error(f"--limit is {args.limit}; give a number from 1 to {MAX_PHRASES:,}")
    from tfbias.documents.finding import mentions_in
    from tfbias.documents.languages import language_code
    from tfbias.documents.ranking import ranked
    from tfbias.documents.reading import read_document

    check_encoding(args.encoding)
    language = None if args.language is None else language_code(args.language)
    failed = []

    def mentions() -> Iterator["Mention"]:
        for path in args.files:
            try:
                yield from mentions_in(read_document(path, args.encoding), path, language)
            except InputError as error:
                complain(error)
                failed.append(path)

    phrases = ranked(mentions())
    kept = _within_size(phrases[: args.limit])
    for phrase in kept:
        print(quoted(phrase) if _MAY_BE_SYNTAX.search(phrase) else phrase)
    if len(kept) < len(phrases):
        cure = "raise --limit for more" if len(kept) == args.limit else "a list holds no more"
        warnings.warn(f"these are the best {len(kept):,} of {len(phrases):,}; {cure}", stacklevel=1)
    elif not phrases and not failed:
        warnings.warn("no names or rare terms were found", stacklevel=1)
    return 1 if failed else 0


def _within_size(phrases: list[str]) -> list[str]:
    size = 0
    for count, phrase in enumerate(phrases):
        size += len(phrase.encode()) + 1
        if size > MAX_LIST_BYTES:
            return phrases[:count]
    return phrases
