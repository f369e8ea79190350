"""How many names `tfbias find-phrases` finds in sentences, and what its list does for them."""

import argparse
import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import tfbias
from benchmarks import common_voice
from benchmarks.common_voice import Clip, false_names, names_missed, word_error_rate
from benchmarks.everyday import LANGUAGES
from benchmarks.tables import print_head, print_row
from tfbias.evaluation.names import count_names, name_words


def found_in(clips: Sequence[Clip], folder: Path) -> list[str]:
    """Runs the command, at its defaults, on one document that holds the clips' sentences."""
    document, phrases = folder / "sentences.txt", folder / "phrases.txt"
    document.write_text("\n\n".join(clip.text for clip in clips), "utf-8")
    with phrases.open("wb") as output:
        command = [sys.executable, "-m", "tfbias", "find-phrases", document]
        subprocess.run(command, stdout=output, check=True)
    return [phrase.text for phrase in tfbias.read_phrases(phrases)]


def print_recall(code: str, clips: Sequence[Clip], found: list[str]) -> None:
    names = common_voice.names_in(clips)
    listed = set(map(name_words, found))
    whole = sum(name_words(name) in listed for name in names)
    inside = len({name for phrase in found for name in count_names(phrase, "", names).said})
    related = [
        bool(count_names(phrase, "", names).said)
        or any(count_names(name, "", [phrase]).said for name in names)
        for phrase in found
    ]
    top = related[: len(related) // 2]
    shares = whole / len(names), inside / len(names), sum(related) / len(found), sum(top) / len(top)
    print_row(code, len(names), len(found), *(f"{share:.0%}" for share in shares))


def transcripts(args: argparse.Namespace, clips: Sequence[Clip], names: list[str]) -> list[str]:
    """They are kept in the work folder with their list, so a run that was stopped goes on."""
    path = args.work / f"{Path(args.model).name}.json"
    kept = json.loads(path.read_text()) if path.exists() else {}
    texts = kept.setdefault("\n".join(names), {})
    recognizer = tfbias.Recognizer.from_pretrained(args.model, language=args.spoken)
    for clip in clips:
        if clip.audio.name not in texts:
            texts[clip.audio.name] = recognizer.transcribe(clip.audio, names).text
            path.write_text(json.dumps(kept))
    return [texts[clip.audio.name] for clip in clips]


def print_effect(args: argparse.Namespace, clips: list[Clip], others: list[Clip]) -> None:
    lists = {
        "None": [],
        "Found in the sentences": found_in(clips, args.work),
        "The labelled names": common_voice.names_in(clips),
        "Found in other sentences": found_in(others, args.work),
    }
    print_head("List", "Phrases", "Names missed, %", "False phrases added", "WER")
    plain = transcripts(args, clips, [])
    for name, phrases in lists.items():
        texts, each = transcripts(args, clips, phrases), [phrases] * len(clips)
        added = false_names(clips, texts, each) - false_names(clips, plain, each)
        print_row(
            name, len(phrases), names_missed(clips, texts), added, word_error_rate(clips, texts)
        )


def halves(args: argparse.Namespace, code: str) -> tuple[list[Clip], list[Clip]]:
    """The half that is measured, and the other."""
    clips = common_voice.read_clips(args.data / code)
    held_out = common_voice.held_out(clips)
    test, tune = [c for c in clips if c in held_out], [c for c in clips if c not in held_out]
    return (test, tune) if args.split == "test" else (tune, test)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with one for each language")
    parser.add_argument("work", type=Path, help="for the documents and the transcripts")
    parser.add_argument("--only", choices=("names", "transcripts"))
    parser.add_argument("--split", choices=("test", "tune"), default="test")
    parser.add_argument("--model", default="openai/whisper-base")
    parser.add_argument("--spoken", choices=LANGUAGES, default="en", help="the clips to transcribe")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    if args.only != "transcripts":
        columns = "Listed exactly", "Or inside a phrase", "Phrases with a name", "In the top half"
        print_head("Language", "Names", "Phrases", *columns)
        for code in LANGUAGES:
            clips, _ = halves(args, code)
            print_recall(code, clips, found_in(clips, args.work))
    if args.only != "names":
        print()
        print_effect(args, *halves(args, args.spoken))


if __name__ == "__main__":
    main()
