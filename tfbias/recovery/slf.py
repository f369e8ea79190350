"""HTK's Standard Lattice Format."""

import gzip
import io
import math
import re
import zlib
from collections.abc import Sequence

from tfbias.errors import InputError
from tfbias.recovery.arc import Arc
from tfbias.text.files import MAX_FILE_BYTES, FilePath, excerpt, line_error, read_bytes, read_text

_FIELD = re.compile(r"""\s*(\w+)=(?:"((?:\\.|[^"\\])*)"(?=\s|$)|((?:\\.|[^\s\\])*))""")
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")
_SHORT_NAMES = {
    **{"NODES": "N", "LINKS": "L", "time": "t", "WORD": "W", "START": "S", "END": "E"},
    **{"acoustic": "a", "language": "l"},
}
_SILENT = re.compile(r"!NULL|!SENT_START|!SENT_END|!ENTER|!EXIT|</?s>|<eps>|<sil>", re.IGNORECASE)
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")

_Fields = dict[str, str]


def as_slf(times: Sequence[float], arcs: Sequence[Arc]) -> str:
    """Words are on the links, and each whole score is the link's acoustic one."""
    lines = ["VERSION=1.0", f"N={len(times)} L={len(arcs)}"]
    lines += [f"I={node} t={time:.6g}" for node, time in enumerate(times)]
    for number, arc in enumerate(arcs):
        word = _escaped(arc.word) or "!NULL"
        lines.append(f"J={number} S={arc.source} E={arc.target} W={word} a={arc.score:.6f}")
    return "\n".join(lines) + "\n"


def read_slf(path: FilePath, encoding: str | None) -> tuple[list[float], list[Arc]]:
    """A word on a node ends there. Scores follow `base`, `acscale`, `lmscale` and `wdpenalty`."""
    header: _Fields = {}
    nodes: dict[int, tuple[float, str]] = {}
    links: list[tuple[int, _Fields]] = []
    number = 0
    try:
        for number, line in enumerate(_text(path, encoding).split("\n"), 1):
            fields = _fields(line)
            if "J" in fields:
                links.append((number, fields))
            elif "I" not in fields:
                header |= fields
            elif "L" in fields:
                raise ValueError("sub-lattices are not supported; expand them")
            elif "t" not in fields:
                raise ValueError("the node has no time; write the lattice with times (t=)")
            else:
                nodes[int(_number(fields, "I"))] = _number(fields, "t"), fields.get("W", "")
        for key, found, what in (("N", nodes, "nodes"), ("L", links, "links")):
            if _number(header, key) != len(found):
                raise ValueError(
                    f"{key}={header[key]}, but {len(found)} {what} follow; it is cut off"
                )
        index_of = {name: index for index, name in enumerate(sorted(nodes))}
        arcs = []
        for number, fields in links:  # noqa: B007  It names the line of an error.
            source, target = (int(_number(fields, key)) for key in "SE")
            if not nodes.keys() >= {source, target}:
                raise ValueError("the link names a node that the file lacks")
            word = _VARIANT.sub("", fields.get("W", nodes[target][1]))
            word = "" if _SILENT.fullmatch(word) else word
            arcs.append(Arc(index_of[source], index_of[target], word, _score(header, fields, word)))
        times = [nodes[name][0] * _number(header, "tscale", 1) for name in index_of]
    except InputError:
        raise
    except ValueError as error:
        raise line_error(path, number, error) from None
    return times, arcs


def _score(header: _Fields, link: _Fields, word: str) -> float:
    base = _number(header, "base", math.e)
    if base < 0 or base == 1:
        raise ValueError(f"base is {base:g}; give that of the logarithms, or 0 for none")

    def nats(fields: _Fields, key: str) -> float:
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


def _fields(line: str) -> _Fields:
    line, fields, at = line.strip(), {}, 0
    while at < len(line) and not line[at:].lstrip().startswith("#"):
        if not (field := _FIELD.match(line, at)):
            raise ValueError(f"{excerpt(line)} is not made of name=value fields; give an SLF file")
        value = _ESCAPE.sub(_unescaped, (field[2] or field[3] or "").encode())
        fields[_SHORT_NAMES.get(field[1], field[1])] = value.decode(errors="replace")
        at = field.end()
    return fields


def _number(fields: _Fields, key: str, default: float | None = None) -> float:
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
