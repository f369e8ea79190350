"""The text layer of a PDF file."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import pypdf
from pypdf.errors import FileNotDecryptedError, LimitReachedError
from pypdf.generic import NullObject, StreamObject

from tfbias.documents import pdf_layout
from tfbias.errors import InputError
from tfbias.text.files import MAX_FILE_BYTES, FilePath

# What leads from a page to the streams that its text is read from.
_NAMED_RESOURCES = ("/XObject", "/Font")
_RESOURCE_KEYS = ("/Resources", "/ToUnicode", "/FontDescriptor", "/FontFile", "/FontFile3")


def text_of(path: FilePath, data: bytes) -> str:
    """Warns of pages that have no text. If none has any, that is an error."""
    try:
        with _quietly():
            pages = _page_texts(data)
    except FileNotDecryptedError:
        raise InputError(f"{path} is locked with a password; save a copy without one") from None
    except LimitReachedError:
        raise InputError(
            f"{path} unpacks to more than {MAX_FILE_BYTES:,} bytes, or one of its pages is too "
            "large; give fewer pages, or save its text as a text file"
        ) from None
    except Exception:  # The libraries meet damage with errors of every built-in type.
        raise InputError(f"{path} is damaged or cut off; save or download it again") from None
    blank = sum(not any(map(str.isalpha, page)) for page in pages)
    cure = "if it is a scan or its text cannot be copied, run OCR on it, for example with ocrmypdf"
    if blank == len(pages):
        raise InputError(f"{path} has no text; {cure}")
    if blank:
        warnings.warn(f"{path} has no text on {blank} of {len(pages)} pages; {cure}", stacklevel=2)
    return "\n".join(pages)


def _page_texts(data: bytes) -> list[str]:
    pages = pypdf.PdfReader(io.BytesIO(data)).pages
    size, seen = 0, set[int]()
    # pdfminer bounds nothing, and pypdf bounds each stream but not their sum.
    for page in pages:
        for stream in (*_contents(page), *_resource_streams(page, seen)):
            size += len(stream.get_data())
            if size > MAX_FILE_BYTES:
                raise LimitReachedError
    size, texts = 0, []
    for text in pdf_layout.page_texts(data):
        texts.append(text)
        size += len(text)
        if size > MAX_FILE_BYTES:
            raise LimitReachedError
    return texts


def _contents(page: pypdf.PageObject) -> list[StreamObject]:
    contents = page.get("/Contents", NullObject()).get_object()
    parts = [part.get_object() for part in contents] if isinstance(contents, list) else [contents]
    return [part for part in parts if isinstance(part, StreamObject)]


def _resource_streams(node: Any, seen: set[int]) -> Iterator[StreamObject]:
    node = node.get_object()
    if not isinstance(node, dict) or id(node) in seen or node.get("/Subtype") == "/Image":
        return
    seen.add(id(node))
    if isinstance(node, StreamObject):
        yield node
    children = [node[key] for key in _RESOURCE_KEYS if key in node]
    for key in _NAMED_RESOURCES:
        if key in node and isinstance(node[key], dict):
            children += node[key].values()
    for child in children:
        yield from _resource_streams(child, seen)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """The libraries log each flaw that they repair."""
    with contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, ("pypdf", "pdfminer")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore")
        yield
