"""The text of HTML and Markdown, without code, addresses and navigation."""

import re
from html.parser import HTMLParser

import webencodings
from markdown_it import MarkdownIt

from tfbias.documents.wrapping import unwrapped

_CHARSET = re.compile(
    rb"""<(?:meta\s[^<>]*?charset|\?xml\s[^<>]*?encoding)\s*=\s*["']?\s*([\w:.-]+)""", re.IGNORECASE
)
_COMMENT = re.compile(rb"<!--.*?(-->|$)", re.DOTALL)
# The standard asks for the first 1,024 bytes, but browsers look further and pages rely on it.
_PRESCAN_BYTES = 8192
_FRONT_MATTER = re.compile(r"\A(---|\+\+\+)\n([\w-]+ ?[:=].*?\n)(?:\1|\.\.\.)\n", re.DOTALL)
_FRONT_MATTER_KEY = re.compile(r"^[ \t]*[\w-]+ ?[:=]", re.MULTILINE)

_ENDS_WORD = re.compile(r"\w{3}$")
_INLINE_CODE = {"code", "kbd", "samp", "math", "sup"}
_UNREAD = {"script", "style", "template", "noscript", "nav", *_INLINE_CODE}
_RUBY_NOTES = {"rt", "rp"}
_STRUCK_OUT = {"del", "s", "strike"}
_INLINE = {
    *["a", "abbr", "b", "bdi", "bdo", "big", "cite", "data", "dfn", "em", "font", "i", "ins"],
    *["mark", "nobr", "rb", "ruby", "small", "span", "strong", "sub", "time", "tt", "u", "wbr"],
    *_RUBY_NOTES,
    *_STRUCK_OUT,
}
_VOID = {"area", "base", "br", "col", "embed", "hr", "img", "input", "link", "meta", "source"}
# Their end tags are optional, so nothing says where a hidden one stops.
_OPEN_ENDED = {"p", "li", "dt", "dd", "tr", "td", "th", "option", "thead", "tbody", "wbr", "track"}


def declared_encoding(data: bytes) -> str | None:
    """The codec of a page's charset, by the WHATWG's labels: "iso-8859-1" means cp1252."""
    declared = _CHARSET.search(_COMMENT.sub(b"", data[:_PRESCAN_BYTES]))
    encoding = declared and webencodings.lookup(declared[1].decode())
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    if not encoding or encoding.name.startswith(("utf-16", "x-user", "replacement")):
        return None
    return encoding.codec_info.name


def html_text(html: str) -> str:
    """
    >>> html_text("<nav>Home</nav><p>Ask <b>Z</b>o&euml;<br>Bo</p>").split()
    ['Ask', 'Zoë', 'Bo']
    """
    reader = _HtmlReader()
    # The tag flushes the last text. `close` would too, in quadratic time if tags are left open.
    reader.feed(html + "<p>")
    return "".join(reader.pieces)


def markdown_text(markdown: str) -> str:
    """CommonMark with tables. Of front matter, the values are read."""
    markdown = _FRONT_MATTER.sub(lambda it: _FRONT_MATTER_KEY.sub("\n", it[2]) + "\n", markdown)
    parser = MarkdownIt("commonmark", {"breaks": True}).enable(["table", "strikethrough"])
    # People write a name a line and expect it to stay one, so line ends are read as in plain text.
    return unwrapped(html_text(parser.render(markdown)))


class _HtmlReader(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        self._skipped_tag = ""
        self._skipped_depth = 0
        self._in_ruby_note = False
        self._keeps_lines = False
        self._has_closed = self._is_between_siblings = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if self._skipped_depth:
            self._skipped_depth += tag == self._skipped_tag
            return
        is_hidden = "hidden" in dict(attrs) or ("role", "navigation") in attrs
        if tag in _UNREAD | _STRUCK_OUT or (is_hidden and tag not in _VOID | _OPEN_ENDED):
            self._skipped_tag, self._skipped_depth = tag, 1
        self._in_ruby_note = tag in _RUBY_NOTES
        self._keeps_lines |= tag == "pre"
        self._is_between_siblings = self._has_closed
        self._mark_edge(tag)

    def handle_endtag(self, tag: str) -> None:
        if self._skipped_depth:
            self._skipped_depth -= tag == self._skipped_tag
            return
        self._in_ruby_note = False
        self._keeps_lines &= tag != "pre"
        self._has_closed = tag in ("a", "span")
        self._mark_edge(tag)

    def handle_data(self, data: str) -> None:
        # A style sheet sets such elements apart: <a>Ozempic</a><a>Wegovy</a>.
        if (
            self._is_between_siblings
            and data[:1].isupper()
            and _ENDS_WORD.search("".join(self.pieces[-1:])[-3:])
        ):
            self.pieces.append("\n")
        self._has_closed = self._is_between_siblings = False
        if not self._skipped_depth and not self._in_ruby_note:
            self.pieces.append(data if self._keeps_lines else re.sub(r"\s+", " ", data))

    def parse_marked_section(self, i: int, report: int = 1) -> int:
        """HTML takes `<![...]>` for a comment, where the base class may raise an error."""
        return self.parse_bogus_comment(i)

    def _mark_edge(self, tag: str) -> None:
        if tag in _INLINE_CODE:
            self.pieces.append(";")  # The sentence goes on, but a name does not.
        elif tag not in _INLINE:
            self.pieces.append("\n")
