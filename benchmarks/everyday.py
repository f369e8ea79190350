"""Names missed, false names and WER on everyday speech, beside faster-whisper with `hotwords`."""

import argparse
import functools
import json
from collections.abc import Callable, Sequence
from pathlib import Path

import tfbias
from benchmarks import common_voice
from benchmarks.common_voice import Clip, false_names, names_missed, word_error_rate
from benchmarks.tables import print_head, print_row
from benchmarks.whisper_speed.sides import Sides

LANGUAGES = ("en", "zh", "fr", "de", "ru", "ja")
PARTS = ("tfbias", "peer", "forms", "joined", "peer-settings")
# The best of `peer-settings`.
PEER_SETTING = {"separator": ", ", "without_timestamps": True}

_SIZE, _LONG_LIST = 100, 2000
_CLIPS_A_RECORDING = 24
_COLUMNS = "Clips", "Names", "Missed, %", "Change", "False names added", "WER"

Transcribe = Callable[[Clip, list[str]], str]


class Study:
    """Transcripts are kept in the work folder, so a run that was stopped goes on."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.sides = args, Sides(args.model, args.work)
        self.all = {code: common_voice.read_clips(args.data / code) for code in LANGUAGES}
        self.generated = common_voice.generated_names()
        self.folder = args.work / Path(args.model).name
        self.folder.mkdir(parents=True, exist_ok=True)

    def ours(self) -> None:
        print_head("tfbias", *_COLUMNS)
        for code in self.args.languages:
            for size in (_SIZE, _LONG_LIST) if code == "en" else (_SIZE,):
                self._row(f"{code}, N = {size}", "tfbias", code, size, self._ours(code))

    def peer(self, settings: Sequence[dict] = (PEER_SETTING,)) -> None:
        """It takes 200 tokens of the list, and is given the clip's own names among them."""
        print_head("faster-whisper", *_COLUMNS)
        with self.sides.running("peer") as ask:

            def transcribe(clip: Clip, names: list[str], **setting: object) -> str:
                return ask(clip.audio, names, said=clip.names, **setting)[0]

            for code in self.args.languages:
                for setting in settings:
                    name = f"{code}, {json.dumps(setting)}"
                    run = functools.partial(transcribe, language=code, **setting)
                    self._row(name, "peer", code, _SIZE, run)

    def peer_settings(self) -> None:
        self.peer([{"separator": ", "}, {"separator": " "}, PEER_SETTING])

    def forms(self) -> None:
        """Names are listed in lower case or in the nominative, and must appear as said."""
        print_head("tfbias", *_COLUMNS)
        self._row("en, lower case", "tfbias", "en", _SIZE, self._ours("en"), str.lower)
        self._row("ru, dictionary forms", "tfbias", "ru", _SIZE, self._ours("ru"), _nominative)

    def joined(self) -> None:
        """Each recording has the names of its clips as the list, and so has each clip."""
        print_head("Recordings", "Clips", "WER one by one", "Joined", "Missed one by one", "Joined")
        for code in self.args.languages:
            clips, size = self._clips(code), _CLIPS_A_RECORDING
            groups = [clips[at : at + size] for at in range(0, len(clips) - size + 1, size)]
            transcribe, whole, apart, together = self._ours(code), [], [], []
            for group in groups:
                whole.append(common_voice.joined(group, self.folder / "joined.flac"))
                names = common_voice.names_in(group)
                apart.append(" ".join(transcribe(clip, names) for clip in group))
                together.append(transcribe(whole[-1], names))
            rates = (
                f(whole, t) for f in (word_error_rate, names_missed) for t in (apart, together)
            )
            print_row(f"{len(groups)}, {code}", len(groups) * size, *rates)

    def _ours(self, code: str) -> Transcribe:
        recognizer = tfbias.Recognizer.from_pretrained(self.args.model, language=code)
        return lambda clip, names: recognizer.transcribe(clip.audio, names).text

    def _clips(self, code: str) -> list[Clip]:
        kept, split = common_voice.held_out(self.all[code]), self.args.split
        clips = [c for c in self.all[code] if split == "all" or (c in kept) == (split == "test")]
        return clips[: self.args.count]

    def _row(
        self, name: str, side: str, code: str, size: int, run: Transcribe, form: Callable = str
    ) -> None:
        clips = self._clips(code)
        pools = [common_voice.names_in(self.all[key]) for key in (code, "en")] + [self.generated]
        lists = [list(map(form, common_voice.list_for(clip, pools, size))) for clip in clips]
        before = self._texts(f"{side}, {code}", run, clips, [[]] * len(clips))
        after = self._texts(f"{side}, {name}", run, clips, lists)
        missed, errors = ([f(clips, t) for t in (before, after)] for f in _RATES)
        print_row(
            name,
            len(clips),
            sum(len(set(clip.names)) for clip in clips),
            "{:.1f} → {:.1f}".format(*missed),
            f"{missed[1] / missed[0] - 1:+.0%}" if missed[0] else "",
            false_names(clips, after, lists) - false_names(clips, before, lists),
            "{:.1f} → {:.1f}".format(*errors),
        )

    def _texts(self, name: str, run: Transcribe, clips: list[Clip], lists: list) -> list[str]:
        path = self.folder / f"{name}.json"
        texts = json.loads(path.read_text()) if path.exists() else {}
        for clip, names in zip(clips, lists, strict=True):
            if clip.audio.name not in texts:
                texts[clip.audio.name] = run(clip, names)
                path.write_text(json.dumps(texts))
        return [texts[clip.audio.name] for clip in clips]


_RATES = names_missed, word_error_rate


@functools.cache
def _nominative(name: str) -> str:
    """Inflects a Russian name up to its first noun, since what follows depends on that."""
    words = name.split()
    for index, word in enumerate(words):
        parse = max(_analyzer().parse(word), key=lambda it: ("Name" in it.tag, it.score))
        if inflected := parse.inflect({"nomn"}):
            words[index] = inflected.word.capitalize()
        if "NOUN" in parse.tag:
            break
    return " ".join(words)


@functools.cache
def _analyzer():
    import pymorphy3

    return pymorphy3.MorphAnalyzer()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with one for each language")
    parser.add_argument("work", type=Path, help="for the peer and the transcripts; empty it first")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS[:-1])
    parser.add_argument("--languages", nargs="+", choices=LANGUAGES, default=LANGUAGES)
    parser.add_argument("--model", default="openai/whisper-base")
    parser.add_argument("--split", choices=("test", "tune", "all"), default="test")
    parser.add_argument("--count", type=int, help="use only so many clips of each language")
    args = parser.parse_args()
    it = Study(args)
    parts = it.ours, it.peer, it.forms, it.joined, it.peer_settings
    for name in args.only:
        print()
        parts[PARTS.index(name)]()


if __name__ == "__main__":
    main()
