"""A language of tones and a model that reads it, so that the right text is known exactly."""

import numpy as np

from tfbias.decoders.compiled_phrases import CompiledPhrases
from tfbias.live.rereading import Rereader
from tfbias.live.stream import AudioStream
from tfbias.results import Match, Result, Word

RATE, FRAME = 16000, 320
WORDS = ["call", "anna", "lee", "and", "bo", "now", "中", "文", "stop."]
WORD_SECONDS = 0.3
_TIME = np.arange(round(WORD_SECONDS * RATE)) / RATE


def say(*parts, gap=0.06, gain=0.3):
    """Texts, and seconds of silence."""
    pieces = [np.zeros(0)]
    for part in parts:
        if not isinstance(part, str):
            pieces.append(np.zeros(round(part * RATE)))
            continue
        for word in part.split():
            tone = np.sin(2 * np.pi * (400 + 200 * WORDS.index(word)) * _TIME)
            pieces += [gain * tone * np.hanning(len(tone)) ** 0.5, np.zeros(round(gap * RATE))]
    return np.concatenate(pieces).astype(np.float32)


def read(samples, phrases=()):
    """A listed phrase is written in capitals. A word that is cut short is misheard."""
    frames = np.pad(samples, (0, -len(samples) % FRAME)).reshape(-1, FRAME)
    spectra = np.abs(np.fft.rfft(frames))[:, 8 : 8 + 4 * len(WORDS) : 4]
    is_on = spectra.max(1) > max(0.1 * spectra.max(initial=0), 20 * np.median(spectra))
    runs = np.flatnonzero(np.diff(np.r_[0, is_on, 0])).reshape(-1, 2)
    said = [WORDS[spectra[a:b].sum(0).argmax()] if b - a > 10 else "uh" for a, b in runs]
    text = " ".join(said)
    for phrase in phrases:
        text = text.replace(phrase, phrase.upper())
    starts = np.cumsum([0] + [len(word) + 1 for word in said]).tolist()
    words = [
        Word(text[at : at + len(word)], a * 0.02, b * 0.02, (at, at + len(word)))
        for word, at, (a, b) in zip(said, starts, runs.tolist(), strict=False)
    ]
    matches = [
        Match(phrase.upper(), first.start, last.end, (first.span[0], last.span[1]))
        for index, first in enumerate(words)
        for phrase in phrases
        for last in words[index + phrase.count(" ") :][:1]
        if text[first.span[0] : last.span[1]] == phrase.upper()
    ]
    return Result(text, -float(len(words)), words, matches)


class Model:
    """Has a `Recognizer`'s `compile` and `stream`. `before_call` may take time, or raise."""

    def __init__(self, before_call=lambda samples: None):
        self.calls, self._before_call = [], before_call

    def compile(self, phrases):
        is_done = isinstance(phrases, CompiledPhrases)
        listed = [] if is_done else [getattr(each, "text", each) for each in phrases or ()]
        return phrases if is_done else CompiledPhrases([], None, None, listed)

    def stream(self, phrases=None, sample_rate=RATE):
        def listen(samples, compiled, _):
            self._before_call(samples)
            self.calls.append(len(samples) / RATE)
            return read(samples, compiled._listed), None

        return AudioStream(
            lambda listed: Rereader(listen, listed), self.compile, phrases, sample_rate
        )
