"""Live audio beside the whole file: error rates, delays, work, and memory over an hour."""

import argparse
import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

import tfbias
from benchmarks import common_voice
from benchmarks.common_voice import Clip, names_missed, word_error_rate
from benchmarks.tables import print_head, print_row
from tfbias.audio.band import frame_powers
from tfbias.audio.reading import FRAME_SAMPLES, SAMPLE_RATE, read_audio

SETS = ("en", "zh", "fr", "de", "ru", "ja", "en-hiss", "en-voices", "audiobooks")

_CLIPS_A_RECORDING = 24
_LISTED = 100
_SPEECH_RANGE_DB = 25
_HISS_SNR_DB, _VOICES_SNR_DB, _VOICES = 10, 15, 6


@dataclass
class Run:
    """Recordings on a clock of their own: a chunk waits for its last sample and for the one before.

    Delays are in seconds. Those of a word count from its end, as the model timed it.
    """

    texts: list[str] = field(default_factory=list)
    work: float = 0.0
    final: list[float] = field(default_factory=list)  # from the end of each piece's speech
    settled: list[float] = field(default_factory=list)  # for each word
    shown: list[float] = field(default_factory=list)  # until a result first reaches its middle

    def feed(self, stream, waveform: np.ndarray, clean: np.ndarray, chunk_seconds: float) -> None:
        size, now, words, reach = round(chunk_seconds * SAMPLE_RATE), 0.0, [], []
        pieces = []
        for first in range(0, len(waveform), size):
            arrival, start = (first + size) / SAMPLE_RATE, time.perf_counter()
            is_behind = now > arrival + chunk_seconds
            result = stream.feed(waveform[first : first + size], partial=not is_behind)
            pieces.append(stream.take_settled())
            self.work += (cost := time.perf_counter() - start)
            now = max(now, arrival) + cost
            reach += [(now, word.end) for word in result.words[-1:]]
            self.final += [now - _speech_end(clean, pieces[-1])] if pieces[-1].words else []
            self.settled += [now - word.end for word in pieces[-1].words]
            words += pieces[-1].words
        start = time.perf_counter()
        pieces.append(stream.finish())
        self.work += time.perf_counter() - start
        self.texts.append("".join(piece.text for piece in pieces))
        for word in words:
            middle = (word.start + word.end) / 2
            self.shown.append(next(at for at, end in reach if end >= middle) - word.end)


def _speech_end(clean: np.ndarray, piece) -> float:
    """By level, since Whisper lets a last word run on into the pause."""
    first, end = (round(at * SAMPLE_RATE) for at in (piece.words[0].start, piece.words[-1].end))
    powers = frame_powers(clean[first : end + FRAME_SAMPLES])
    last = np.flatnonzero(powers >= powers.max() * 10 ** (-_SPEECH_RANGE_DB / 10))[-1]
    return (first + (last + 1) * FRAME_SAMPLES) / SAMPLE_RATE


class Recording(NamedTuple):
    clip: Clip  # What was said.
    waveform: np.ndarray
    names: list[str]
    clean: np.ndarray  # without the noise


def recordings(args: argparse.Namespace, name: str) -> Iterator[Recording]:
    """Clips end to end, with a list of their names and others."""
    if name == "audiobooks":
        clips, size, pool = _audiobooks(args), _CLIPS_A_RECORDING, []
    else:
        every = common_voice.read_clips(args.data / "common-voice" / name[:2])
        kept, pool = common_voice.held_out(every), common_voice.names_in(every)
        clips = [clip for clip in every if (clip in kept) == (args.split == "test")]
        size = min(_CLIPS_A_RECORDING, len(clips))
    for at in range(0, len(clips) - size + 1, size)[: args.count]:
        group = clips[at : at + size]
        names = tuple(name for clip in group for name in clip.names)
        whole = Clip(group[0].audio, " ".join(clip.text for clip in group), names)
        parts = [read_audio(clip.audio) for clip in group]
        noise = name.partition("-")[2]
        clean = np.concatenate([0.05 * part / part.std() if noise else part for part in parts])
        names = common_voice.list_for(whole, [pool], _LISTED)
        yield Recording(whole, _in_noise(clean, noise) if noise else clean, names, clean)


def _audiobooks(args: argparse.Namespace) -> list[Clip]:
    folder = args.data / "librispeech"
    rows = [line.split("\t") for line in (folder / "dev-other.tsv").read_text().splitlines()]
    files = {path.stem: path for path in (folder / "audio").rglob("*.flac")}
    clips = [Clip(files[key], text, ()) for key, text in rows if key in files]
    return clips[args.split == "test" :: 2]


def _in_noise(speech: np.ndarray, kind: str) -> np.ndarray:
    """Under white noise, or under other speech that is played backwards."""
    random = np.random.default_rng(0)
    if kind == "hiss":
        noise, snr = random.normal(size=len(speech)), _HISS_SNR_DB
    else:
        shifts = random.integers(len(speech), size=_VOICES)
        noise, snr = sum(np.roll(speech[::-1], shift) for shift in shifts), _VOICES_SNR_DB
    return np.float32(speech + noise * speech.std() / noise.std() * 10 ** (-snr / 20))


def compare(args: argparse.Namespace) -> None:
    columns = "Minutes", "WER, file → live", "Names missed, %", "Work / audio"
    print_head("Speech", *columns, "Final text, s", "A word shows, s", "A word settles, s")
    for name in args.sets:
        language = None if name == "audiobooks" or args.detect else name[:2]
        recognizer = tfbias.Recognizer.from_pretrained(args.model, language=language)
        run, clips, whole, seconds = Run(), [], [], 0.0
        for clip, waveform, names, clean in recordings(args, name):
            clips.append(clip)
            seconds += len(waveform) / SAMPLE_RATE
            whole.append(recognizer.transcribe(waveform, names).text)
            run.feed(recognizer.stream(names), waveform, clean, args.chunk)
        rates = word_error_rate, *[names_missed] * any(clip.names for clip in clips)
        pairs = [f"{rate(clips, whole):.1f} → {rate(clips, run.texts):.1f}" for rate in rates]
        delays = (np.percentile(each, [50, 90]) for each in (run.final, run.shown, run.settled))
        cells = ["{:.2f} ({:.1f})".format(*each) for each in delays]
        work = f"{run.work / seconds:.2f}"
        print_row(name, round(seconds / 60), *[*pairs, ""][:2], work, *cells)


def soak(args: argparse.Namespace) -> None:
    """The process's memory every ten minutes of one stream."""
    sources = list(recordings(args, args.sets[0]))
    stream = tfbias.Recognizer.from_pretrained(args.model).stream(sources[0].names)
    waveform, size = (
        np.concatenate([each.waveform for each in sources]),
        round(args.chunk * SAMPLE_RATE),
    )
    starts = itertools.cycle(range(0, len(waveform) - size, size))
    print_head("Minutes", "Memory, MB")
    for minutes in range(10, args.soak + 1, 10):
        for first in itertools.islice(starts, round(600 / args.chunk)):
            stream.feed(waveform[first : first + size])
            stream.take_settled()
        print_row(minutes, psutil.Process().memory_info().rss >> 20)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with common-voice and librispeech")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--model", help="default: that of tfbias")
    parser.add_argument("--split", choices=("test", "tune"), default="test")
    parser.add_argument("--count", type=int, help="use only so many recordings of each set")
    parser.add_argument("--chunk", type=float, default=0.5, help="in seconds")
    parser.add_argument("--detect", action="store_true", help="do not give the language")
    parser.add_argument("--soak", type=int, metavar="MINUTES", help="measure memory instead")
    args = parser.parse_args()
    (soak if args.soak else compare)(args)


if __name__ == "__main__":
    main()
