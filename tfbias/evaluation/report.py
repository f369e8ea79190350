"""A comparison as one HTML page that loads nothing and runs nothing."""

from collections.abc import Iterable, Sequence
from html import escape

from tfbias.evaluation import summary
from tfbias.evaluation.alignment import align
from tfbias.evaluation.chart import Point, curve
from tfbias.evaluation.comparison import Change, Comparison, Trial
from tfbias.evaluation.words import scored_words
from tfbias.version import __version__

MAX_ROWS = 500

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2330; background: #fff;
  max-width: 920px; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.8em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3em .8em; border-bottom: 1px solid #dde1e8; text-align: right }
th:first-child, td:first-child { text-align: left }
.note, dt { color: #5a6475 }
dl { margin: 0 0 1em; padding-bottom: 1em; border-bottom: 1px solid #dde1e8 }
dt { float: left; clear: left; width: 6em }
dd { margin-left: 6em; overflow-wrap: anywhere }
mark, del { background: #ffdcd2 }
svg { width: 440px; max-width: 100%; font-size: 12px; margin-top: 1em }
text { fill: #1c2330 }
circle { fill: #2563b8 }
.marked { fill: #d9620f }
.grid { stroke: #e6e9ef }
.curve { fill: none; stroke: #2563b8; stroke-width: 1.5 }
"""
_TERMS = (
    "B-WER counts errors on the words of listed phrases, and U-WER on all other words. Precision "
    "is the share of the listed phrases in the transcripts that were said, and recall the share of "
    "those said that are in the transcripts. Names missed is the share of the listed phrases in "
    "an utterance that are nowhere in its transcript, whole. A false name is a listed phrase that "
    "is in the transcript and nowhere in what was said; the table has how many the list adds in "
    "100 utterances."
)


def as_html(comparison: Comparison, title: str, settings: str) -> str:
    """The page, headed by `title` and a line of `settings`."""
    body = [
        _tag("h1", title),
        _note(settings),
        _tag("p", summary.extent_of(comparison)),
        _items(summary.findings_of(comparison)),
        _table(summary.COLUMNS, summary.rows_of(comparison)),
        _note(_TERMS),
    ]
    if comparison.has_several_boosts:
        body += [_tag("h2", "The trade-off"), *_charts(comparison)]
    if comparison.best is not comparison.baseline:
        body += [*_thresholds(comparison), *_what_changed(comparison)]
    for heading, items in (
        ("Skipped phrases", comparison.skipped),
        ("Utterances left out", comparison.failures),
    ):
        if items:
            body += [*_heading(heading, len(items)), _items(items[:MAX_ROWS])]
    head = (
        '<meta charset="utf-8"/><meta name="viewport" content="width=device-width"/>'
        f'<meta name="generator" content="tfbias {__version__}"/>'
        f"{_tag('title', title)}<style>{_STYLE}</style>"
    )
    lines = ["<!DOCTYPE html>", f'<html lang="en"><head>{head}</head><body>', *body]
    return "\n".join([*lines, "</body></html>\n"])


def _charts(comparison: Comparison) -> list[str]:
    def point(trial: Trial, x: float, y: float) -> Point:
        return Point(x, y, trial.name.removeprefix("boost "), trial is comparison.best)

    trials, counts = comparison.trials, comparison.baseline.counts
    charts = [curve([point(t, t.boost or 0, t.counts.wer) for t in trials], "Boost", "WER, %")]
    if counts.biased.words and counts.unbiased.words:
        points = [point(trial, trial.counts.u_wer, trial.counts.b_wer) for trial in trials]
        charts.insert(0, curve(points, "U-WER, %", "B-WER, %"))
    if comparison.baseline.said_names:
        points = [point(t, comparison.false_name_rate(t), t.miss_rate) for t in trials]
        charts.append(curve(points, "False names added in 100 utterances", "Names missed, %"))
    note = (
        "Each point is a boost. The large one has the fewest errors, when each false name that "
        f"it adds counts as {comparison.false_name_cost:g} more."
    )
    return [*charts, _note(note)]


def _thresholds(comparison: Comparison) -> list[str]:
    best = comparison.best
    if not best.by_threshold:
        return []
    points, rows = [], []
    for threshold, trial in best.by_threshold.items():
        found, label = trial.said_names - trial.missed_names, f"{threshold:g}"
        points.append(Point(trial.false_names, found, label, threshold == best.min_confidence))
        rows.append([label, f"{found:,}", f"{trial.false_names:,}", f"{trial.counts.wer:.2f}%"])
    note = (
        f"Each point is a --min-confidence at {best.name}, and the large one is that of this run. "
        f"A match below it gives way to the model's own words. Names said: {best.said_names:,}."
    )
    return [
        _tag("h2", "Doubtful matches"),
        curve(points, "False names", "Names found"),
        _note(note),
        _table(["--min-confidence", "Names found", "False names", "WER"], rows),
    ]


def _what_changed(comparison: Comparison) -> list[str]:
    before, after, changes = comparison.baseline, comparison.best, comparison.changes
    parts = [_note(f"Below, the list is at {after.name}. Errors are marked.")]
    groups = {
        "What the list broke": [change for change in changes if change.gain < 0],
        "What the list fixed": [change for change in changes if change.gain > 0],
        "Other errors, but as many": [change for change in changes if change.gain == 0],
        "Utterances with a new false name": [c for c in changes if c.new_false_names],
    }
    for heading, group in groups.items():
        if group:
            parts += [*_heading(heading, len(group)), *map(_change, group[:MAX_ROWS])]

    phrases = sorted(
        after.said + after.false_alarms + before.false_alarms,
        key=lambda p: (after.found[p] - after.said[p] - after.false_alarms[p], -after.said[p], p),
    )
    columns = {
        "Said": after.said,
        "Found, no list": before.found,
        "Found": after.found,
        "False alarms, no list": before.false_alarms,
        "False alarms": after.false_alarms,
    }
    rows = ([p, *(f"{counts[p]:,}" for counts in columns.values())] for p in phrases[:MAX_ROWS])
    if phrases:
        parts += [*_heading("Phrases, worst first", len(phrases)), _table(["", *columns], rows)]
    return parts


def _change(change: Change) -> str:
    utterance = change.utterance
    said = scored_words(utterance.text or "")
    path = utterance.audio_filepath or utterance.log_probs_filepath
    start = f" from {utterance.offset:g} s" if utterance.offset else ""
    rows = {
        f"Line {utterance.line}": escape(f"{path.name if path else ''}{start}"),
        "Said": escape(" ".join(said)),
        "No list": _with_errors_marked(said, change.before.text),
        "With list": _with_errors_marked(said, change.after.text),
    }
    if change.new_false_names:
        rows["False name"] = escape(", ".join(change.new_false_names))
    cells = (f'<dt>{name}</dt><dd dir="auto">{html or "…"}</dd>' for name, html in rows.items())
    return f"<dl>{''.join(cells)}</dl>"


def _with_errors_marked(said: Sequence[str], transcript: str) -> str:
    def shown(expected: str | None, heard: str | None) -> str:
        if heard is None:
            return _tag("del", expected or "")
        return escape(heard) if heard == expected else _tag("mark", heard)

    return " ".join(shown(*pair) for pair in align(said, scored_words(transcript)))


def _heading(text: str, count: int) -> list[str]:
    cut = [_note(f"The first {MAX_ROWS} are shown.")] if count > MAX_ROWS else []
    return [_tag("h2", f"{text} ({count:,})"), *cut]


def _table(columns: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = ["".join(_tag("th", column) for column in columns)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _items(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', text) for text in texts)}</ul>"


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"
