"""HTK's Standard Lattice Format."""

import contextlib
import gzip
import io
import math
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tfbias.errors import InputError
from tfbias.recovery.arc import Arc
from tfbias.recovery.slf_nodes import Fields, is_from_pocketsphinx, side_by_first_node
from tfbias.text.files import MAX_FILE_BYTES, FilePath, excerpt, line_error, read_bytes, read_text

_FIELD = re.compile(r"""\s*(\w+)=(?:"((?:\\.|[^"\\])*)"(?=\s|$)|((?:\\.|[^\s\\])*))""")
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")
_SHORT_NAMES = {
    **{"NODES": "N", "LINKS": "L", "time": "t", "WORD": "W", "START": "S", "END": "E"},
    **{"acoustic": "a", "language": "l"},
}
# Marks such as !NULL, and Sphinx's fillers: <sil>, [NOISE], ++BREATH++.
_SILENT = re.compile(
    r"![a-z_]{3,}|</?s>|<eps>|<sil>|\[(?!unk\])[a-z_]+\]|\+\+\w+\+\+", re.IGNORECASE
)
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")


class _Link(NamedTuple):
    line: int
    source: int
    target: int
    fields: Fields


def as_slf(times: Sequence[float], arcs: Sequence[Arc]) -> str:
    """Words are on the links, and each whole score is the link's acoustic one."""
    lines = ["VERSION=1.0", f"N={len(times)} L={len(arcs)}"]
    lines += [f"I={node} t={time:.6g}" for node, time in enumerate(times)]
    for number, arc in enumerate(arcs):
        word = _escaped(arc.word) or "!NULL"
        lines.append(f"J={number} S={arc.source} E={arc.target} W={word} a={arc.score:.6f}")
    return "\n".join(lines) + "\n"


def read_slf(
    path: FilePath, encoding: str | None, words_at: str | None = None
) -> tuple[list[float], list[Arc]]:
    """Scores follow `base`, `acscale`, `lmscale` and `wdpenalty`."""
    if words_at not in (None, "start", "end"):
        raise InputError(f'words_at is {words_at!r}; give "start" or "end"')
    text = _text(path, encoding)
    header, nodes, links = _parse(path, text)
    with _at_line(path, 1):
        scale = _number(header, "tscale", 1)
        _score(header, {}, "word")
        nodes, links = _on_whole_paths(header, nodes, links)
    index_of = {name: index for index, name in enumerate(sorted(nodes))}
    times = [float(nodes[name]["t"]) * scale for name in index_of]
    firsts = nodes.keys() - {link.target for link in links}
    lasts = nodes.keys() - {link.source for link in links}
    on_nodes = bool(firsts) and not any("W" in link.fields for link in links)
    if on_nodes and words_at is None:
        words_at = _side(path, text, header, nodes, links, min(firsts))

    arcs = []
    for line, source, target, fields in links:
        word = _word(fields if "W" in fields else nodes[source if words_at == "start" else target])
        with _at_line(path, line):
            arcs.append(Arc(index_of[source], index_of[target], word, _score(header, fields, word)))
    # No link carries the word of the outermost node, and the file lacks its other time.
    for name in sorted(lasts if words_at == "start" else firsts) if on_nodes else ():
        if word := _word(nodes[name]):
            node, added = index_of[name], len(times)
            ends = (node, added) if words_at == "start" else (added, node)
            times.append(times[node] if words_at == "start" else min(times[node], 0.0))
            arcs.append(Arc(*ends, word, _score(header, {}, word)))
    return times, arcs


def _parse(path: FilePath, text: str) -> tuple[Fields, dict[int, Fields], list[_Link]]:
    header: Fields = {}
    nodes: dict[int, Fields] = {}
    links: list[_Link] = []
    number = 0
    for number, line in enumerate(text.split("\n"), 1):
        with _at_line(path, number):
            fields = _fields(line)
            if "J" in fields:
                source, target = (int(_number(fields, key)) for key in "SE")
                links.append(_Link(number, source, target, fields))
            elif "I" not in fields:
                header |= fields
            elif "L" in fields:
                raise ValueError("sub-lattices are not supported; expand them")
            elif "t" not in fields:
                raise ValueError("the node has no time; write the lattice with times (t=)")
            else:
                _number(fields, "t")
                nodes[int(_number(fields, "I"))] = fields
    with _at_line(path, number):
        for key, found, what in (("N", nodes, "nodes"), ("L", links, "links")):
            if _number(header, key) != len(found):
                raise ValueError(
                    f"{key}={header[key]}, but {len(found)} {what} follow; it is cut off"
                )
    for link in links:
        if link.source not in nodes or link.target not in nodes:
            raise line_error(path, link.line, "the link names a node that the file lacks")
    return header, nodes, links


def _on_whole_paths(
    header: Fields, nodes: dict[int, Fields], links: list[_Link]
) -> tuple[dict[int, Fields], list[_Link]]:
    """PocketSphinx names its first and last node, and also writes nodes that lead nowhere."""
    if not header.keys() >= {"start", "end"}:
        return nodes, links
    start, end = (int(_number(header, key)) for key in ("start", "end"))
    kept = _reached(start, [(link.source, link.target) for link in links])
    kept &= _reached(end, [(link.target, link.source) for link in links]) & nodes.keys()
    if not kept:
        raise ValueError(f"no path leads from start={start} to end={end}; correct the header")
    whole = [link for link in links if link.source in kept and link.target in kept]
    return {name: nodes[name] for name in kept}, whole


def _reached(origin: int, steps: Sequence[tuple[int, int]]) -> set[int]:
    following = defaultdict(set)
    for node, after in steps:
        following[node].add(after)
    reached, frontier = {origin}, {origin}
    while frontier:
        frontier = {after for node in frontier for after in following[node]} - reached
        reached |= frontier
    return reached


def _side(
    path: FilePath,
    text: str,
    header: Fields,
    nodes: dict[int, Fields],
    links: list[_Link],
    first: int,
) -> str:
    if is_from_pocketsphinx(text, header, nodes, [link.fields for link in links]):
        return "start"
    node, leaving = nodes[first], [link.fields for link in links if link.source == first]
    return side_by_first_node(path, node.get("W", ""), bool(_word(node)), float(node["t"]), leaving)


def _word(fields: Fields) -> str:
    word = _VARIANT.sub("", fields.get("W", ""))
    return "" if _SILENT.fullmatch(word) else word


@contextlib.contextmanager
def _at_line(path: FilePath, line: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise line_error(path, line, error) from None


def _score(header: Fields, link: Fields, word: str) -> float:
    base = _number(header, "base", math.e)
    if base < 0 or base == 1:
        raise ValueError(f"base is {base:g}; give that of the logarithms, or 0 for none")

    def nats(fields: Fields, key: str) -> float:
        if key not in fields:
            return 0.0
        value = _number(fields, key)
        return value * math.log(base) if base else math.log(max(value, 1e-300))

    score = nats(link, "a") * _number(header, "acscale", 1) + nats(header, "wdpenalty") * bool(word)
    score += nats(link, "l") * _number(header, "lmscale", 1)
    # So a difference means as much as in a language model, however the decoder weighed that.
    return score / max(_number(header, "lmscale", 1), 1)


def _text(path: FilePath, encoding: str | None) -> str:
    if not str(path).endswith(".gz"):
        return read_text(path, encoding)
    try:
        return (
            gzip.open(io.BytesIO(read_bytes(path))).read(MAX_FILE_BYTES).decode(encoding or "utf-8")
        )
    except (OSError, EOFError, zlib.error, UnicodeError, LookupError):
        raise InputError(f"{path} is no whole gzip file of UTF-8 text; copy it again") from None


def _fields(line: str) -> Fields:
    line, fields, at = line.strip(), {}, 0
    while at < len(line) and not line[at:].lstrip().startswith("#"):
        if not (field := _FIELD.match(line, at)):
            cure = "give an SLF file, as from write_htk in PocketSphinx"
            raise ValueError(f"{excerpt(line)} is not made of name=value fields; " + cure)
        value = _ESCAPE.sub(_unescaped, (field[2] or field[3] or "").encode())
        fields[_SHORT_NAMES.get(field[1], field[1])] = value.decode(errors="replace")
        at = field.end()
    return fields


def _number(fields: Fields, key: str, default: float | None = None) -> float:
    try:
        value = default if key not in fields and default is not None else float(fields[key])
    except (KeyError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{key}= is missing or no number; give a whole SLF file")
    return value


def _unescaped(escape: re.Match[bytes]) -> bytes:
    return bytes([int(escape[1], 8)]) if len(escape[1]) == 3 else escape[1]


def _escaped(word: str) -> str:
    """Only what would end the field or start a quoted one."""
    return re.sub(
        r"""^['"]|[\s\\]""", lambda sign: "".join(f"\\{b:03o}" for b in sign[0].encode()), word
    )
