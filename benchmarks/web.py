"""The page of export/web in headless Chromium: time, memory, text beside Python's, live delays.

Build the page first, with `make -C export/web site`. Linux only.
"""

import argparse
import contextlib
import dataclasses
import functools
import http.server
import shutil
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import psutil
import soundfile
from playwright.sync_api import Browser, Page, sync_playwright

import tfbias
from benchmarks.common_voice import (
    Clip,
    list_for,
    names_in,
    names_missed,
    read_clips,
    word_error_rate,
)
from tfbias.audio.reading import SAMPLE_RATE, read_audio

SITE = Path(__file__).parents[1] / "export/web/dist"
DISTRACTORS = 100
PANES = ("plain", "biased")
_PATIENCE_MS = 300_000
_GAP_SECONDS, _SPEECH_BELOW_PEAK_DB = 1.0, 25
# Notes each change of the live text and each call, in seconds since the microphone opened.
_WATCH = """() => {
  Object.assign(window, { shown: [], calls: [] });
  const now = () => (performance.now() - window.opened) / 1000;
  const { start } = MediaRecorder.prototype;
  MediaRecorder.prototype.start = function () {
    window.opened = performance.now();
    start.call(this);
  };
  const { postMessage } = Worker.prototype;
  Worker.prototype.postMessage = function (request) {
    const started = now();
    window.isBusy = true;
    const note = () => {
      calls.push([request.audio.length / 16000, now() - started]);
      window.isBusy = false;
    };
    // The page's own handler may start the next call, so this one has to come first.
    const { onmessage } = this;
    this.onmessage = (reply) => (note(), onmessage(reply));
    postMessage.call(this, request);
  };
  for (const id of ["settled", "partial"]) {
    const note = (changes) => {
      const text = changes.flatMap((change) => [...change.addedNodes]).map((n) => n.textContent);
      if (text.length) shown.push([id, now(), text.join("")]);
    };
    new MutationObserver(note).observe(document.getElementById(id), { childList: true });
  }
}"""


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


@contextlib.contextmanager
def served(folder: Path, handler: type = QuietHandler) -> Iterator[str]:
    """The address of a plain file server."""
    of_folder = functools.partial(handler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), of_folder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


@contextlib.contextmanager
def chromium(*flags: str) -> Iterator[Browser]:
    if not (program := shutil.which("chromium")):
        sys.exit("chromium is not on the PATH; run `make -C export/web setup-tests`")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", *flags])


def microphone_flags(recording: Path) -> list[str]:
    """For a microphone that hears a WAV file, from its start each time that it is opened."""
    return ["--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={recording}"]


def wait_for_model(page: Page) -> None:
    page.wait_for_selector("#model:not([data-state=loading])", timeout=_PATIENCE_MS)
    if problem := page.text_content("#model-message"):
        raise RuntimeError(problem)


def transcripts(page: Page) -> list[str]:
    """The texts without and with the list, once the page has finished."""
    page.wait_for_selector("#audio-message:not(:has-text('Reading'))", state="attached")
    page.wait_for_selector("#results[data-state=idle]", timeout=_PATIENCE_MS)
    return [page.text_content(f"#{pane}-text") for pane in PANES]


def peak_renderer_megabytes() -> float:
    """Of the process that holds the page and its worker."""
    children = psutil.Process().children(recursive=True)
    renderers = [child for child in children if "--type=renderer" in " ".join(child.cmdline())]
    statuses = (Path(f"/proc/{renderer.pid}/status").read_text() for renderer in renderers)
    return max(int(status.split("VmHWM:")[1].split()[0]) for status in statuses) / 1024


def as_wav(clip: Clip, folder: Path) -> Clip:
    """Both sides get the same samples. A browser's MP3 decoder starts some milliseconds earlier."""
    path = folder / f"{clip.audio.stem}.wav"
    soundfile.write(path, read_audio(clip.audio), SAMPLE_RATE, "FLOAT")
    return dataclasses.replace(clip, audio=path)


def run_page(site: Path, clips: Sequence[Clip], lists: Sequence[list[str]]) -> list[list[str]]:
    """Prints the page's figures, and returns each clip's two texts."""
    with served(site) as address, chromium() as browser:
        page, start = browser.new_page(), time.perf_counter()
        page.goto(address)
        wait_for_model(page)
        load_seconds, loaded_megabytes = time.perf_counter() - start, peak_renderer_megabytes()
        texts, seconds = [], []
        for clip, names in zip(clips, lists, strict=True):
            page.fill("#list", "\n".join(names))
            page.set_input_files("#audio-file", clip.audio)
            page.wait_for_selector(f"#clip-name:text-is('{clip.audio.name}')")
            texts.append(transcripts(page))
            facts = (page.text_content(f"#{pane}-facts") for pane in PANES)
            seconds.append([float(fact.split()[-2]) for fact in facts])
        lengths = [len(read_audio(clip.audio)) / SAMPLE_RATE for clip in clips]
        plain, biased = map(statistics.mean, zip(*seconds, strict=True))
        print(f"Chromium {browser.version}; {len(clips)} clips of {statistics.mean(lengths):.1f} s")
        print(f"Model: {(site / 'model.tflite').stat().st_size / 1e6:.0f} MB")
        print(f"From opening the page to a ready model: {load_seconds:.1f} s")
        print(f"A clip: {plain:.1f} s without the list, and {biased:.1f} s with it")
        peak = peak_renderer_megabytes()
        print(f"The tab's peak memory: {loaded_megabytes:.0f} MB loaded, {peak:.0f} MB at the end")
    return texts


def compare(
    in_page: Sequence[list[str]],
    model: str | None,
    clips: Sequence[Clip],
    lists: Sequence[list[str]],
) -> None:
    recognizer = tfbias.Recognizer.from_pretrained(model)
    differences = []
    print("\n| List | Same text | WER, page / Python | Names missed, page / Python |")
    print("|---|---|---|---|")
    for column, (name, given) in enumerate([("Without", [[]] * len(clips)), ("With", lists)]):
        pairs = zip(clips, given, strict=True)
        expected = [recognizer.transcribe(clip.audio, names).text for clip, names in pairs]
        both = [texts[column] for texts in in_page], expected
        different = [pair for pair in zip(*both, strict=True) if pair[0] != pair[1]]
        same = len(clips) - len(different)
        differences += different
        rates = (
            " / ".join(f"{rate(clips, texts):.1f}" for texts in both)
            for rate in (word_error_rate, names_missed)
        )
        print(f"| {name} | {same} of {len(clips)} | {' | '.join(rates)} |")
    for ours, theirs in differences:
        print(f"\nPage:   {ours}\nPython: {theirs}")


def dictation(clips: Sequence[Clip], path: Path) -> list[tuple[float, float]]:
    """Writes the clips with silence between them, and returns the span of each one's speech."""
    spans, frame = [], SAMPLE_RATE // 50
    with soundfile.SoundFile(path, "w", SAMPLE_RATE, 1) as file:
        for clip in clips:
            samples = read_audio(clip.audio)
            power = np.var(samples[: len(samples) // frame * frame].reshape(-1, frame), 1)
            loud = np.flatnonzero(power > power.max() * 10 ** (-_SPEECH_BELOW_PEAK_DB / 10))
            spans.append(tuple((file.frames + loud[[0, -1]] * frame) / SAMPLE_RATE))
            file.write(np.pad(np.clip(samples, -1, 1), (0, int(_GAP_SECONDS * SAMPLE_RATE))))
        file.write(np.zeros(120 * SAMPLE_RATE))  # Before the microphone starts it again
    return spans


def run_live(site: Path, clips: Sequence[Clip], names: list[str], folder: Path) -> None:
    """Speaks the clips into the microphone as one recording, and prints how the text follows."""
    path = folder / "dictation.wav"
    spans = dictation(clips, path)
    with served(site) as address, chromium(*microphone_flags(path)) as browser:
        page = browser.new_page(permissions=["microphone"])
        page.goto(address)
        wait_for_model(page)
        page.fill("#list", "\n".join(names))
        page.evaluate(_WATCH)
        page.click("#record")
        page.wait_for_timeout(1000 * (spans[-1][1] + 3))
        page.wait_for_function("() => !window.isBusy", polling=200, timeout=_PATIENCE_MS)
        shown, calls = page.evaluate("[shown, calls]")
        if page.text_content("#record-label") == "Record":
            sys.exit("the recording outgrew the model's limit; give a smaller --live-count")
        page.click("#record")
        page.wait_for_selector("#clip")
        whole = transcripts(page)[1]

    def times(kind: str) -> np.ndarray:
        return np.array([seconds for part, seconds, _ in shown if part == kind])

    def delays(moments: Iterable[float], changes: np.ndarray) -> str:
        waits = [min(changes[changes > moment], default=np.inf) - moment for moment in moments]
        return f"median {np.median(waits):.1f} s, longest {max(waits):.1f} s"

    starts, ends = zip(*spans, strict=True)
    lengths, costs = np.transpose(calls)
    print(f"\nLive: {len(clips)} clips in {ends[-1]:.0f} s, with {len(names)} phrases")
    print(f"From the first sound to partial text: {delays(starts, times('partial'))}")
    print(f"Partial texts: {len(times('partial'))}, settled ones: {len(times('settled'))}")
    print(f"From the last sound to settled text: {delays(ends, times('settled'))}")
    halves = " and ".join(f"{np.median(half):.2f} s" for half in np.array_split(costs, 2))
    print(f"A call: median {halves} in the two halves, on at most {max(lengths):.1f} s of audio")
    said = [Clip(path, " ".join(c.text for c in clips), tuple(n for c in clips for n in c.names))]
    settled = " ".join(text for part, _, text in shown if part == "settled")
    for name, text in (("Settled", settled), ("After the stop", whole)):
        rates = word_error_rate(said, [text]), names_missed(said, [text])
        print("{}: WER {:.1f}, names missed {:.1f}\n  {}".format(name, *rates, text))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="a folder with Common Voice's manifest.jsonl")
    parser.add_argument("--count", type=int, default=20, help="how many clips to give as files")
    parser.add_argument("--live-count", type=int, default=12, help="how many to speak live")
    parser.add_argument("--site", type=Path, default=SITE, help="the built page")
    parser.add_argument("--model", help="the page's model, if it is not the default")
    args = parser.parse_args()
    for needed in (args.clips / "manifest.jsonl", args.site / "model.tflite"):
        if not needed.is_file():
            parser.error(f"there is no {needed}")

    named = [clip for clip in read_clips(args.clips) if clip.names]
    clips = named[: args.count]
    lists = [list_for(clip, [names_in(named)], DISTRACTORS) for clip in clips]
    with tempfile.TemporaryDirectory() as folder:
        clips = [as_wav(clip, Path(folder)) for clip in clips]
        if clips:
            compare(run_page(args.site, clips, lists), args.model, clips, lists)
        if spoken := named[: args.live_count]:
            others = list_for(spoken[0], [names_in(named)], DISTRACTORS)
            run_live(args.site, spoken, sorted({*names_in(spoken), *others}), Path(folder))


if __name__ == "__main__":
    main()
