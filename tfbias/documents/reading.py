"""Tells a document's format, and reads its text."""

import re
from pathlib import Path

from tfbias.documents import markup, office, pdf, subtitles
from tfbias.documents.wrapping import unwrapped
from tfbias.errors import InputError
from tfbias.text.archives import ZIP_SIGNATURE
from tfbias.text.files import FilePath, decode_text, read_bytes

_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
# Readers accept some bytes before the header, which mail and web servers leave there.
_PDF_START = re.compile(rb"%PDF-|.{1,1024}?%PDF-\d\.\d\s*[\r\n](%|\d+ \d+ obj)", re.DOTALL)
_HTML_START = re.compile(r"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body)\b", re.IGNORECASE)
_HTML_SUFFIXES = (".html", ".htm", ".xhtml")
_MARKDOWN_SUFFIXES = (".md", ".markdown", ".mdx", ".rmd", ".qmd")
_SUBTITLE_SUFFIXES = (".srt", ".vtt", ".sbv", ".ass", ".ssa")
_BINARY_SUFFIXES = (".pdf", ".docx", ".pptx")


def read_document(path: FilePath, encoding: str | None = None) -> str:
    """Returns what a reader would see, with a line for each paragraph, heading, bullet or cell."""
    data, suffix = read_bytes(path), Path(path).suffix.lower()
    if data.startswith(ZIP_SIGNATURE):
        return office.text_of(path, data)
    if data.startswith(_OLD_OFFICE_SIGNATURE):
        raise InputError(
            f"{path} is an old Office file (.doc, .ppt, .xls) or is locked with a password; "
            "save it as .docx, .pptx or PDF, without a password"
        )
    if _PDF_START.match(data):
        return unwrapped(pdf.text_of(path, data))
    if suffix in _BINARY_SUFFIXES:
        raise InputError(
            f"{path} is not the {suffix} file that its name says; save or download it again, "
            "or name it .txt if it is text"
        )
    is_html = suffix in _HTML_SUFFIXES or bool(_HTML_START.match(data[:1024].decode("latin-1")))
    text = decode_text(
        path, data, encoding or (markup.declared_encoding(data) if is_html else None)
    )
    if subtitles.are_subtitles(text):
        return subtitles.text_of(text)
    if suffix in _SUBTITLE_SUFFIXES and text.strip():
        raise InputError(
            f"{path} has no subtitle timings; save it as SRT, WebVTT or ASS, or name it .txt if "
            "it is text"
        )
    if suffix in _MARKDOWN_SUFFIXES:
        return markup.markdown_text(text)
    if is_html or _HTML_START.match(text):
        return markup.html_text(text)
    return unwrapped(text)
