"""Transcribe a microphone, or samples on standard input, while the audio arrives."""

import argparse
import contextlib
import os
import signal
import stat
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from tfbias.cli import arguments, live_output, model_arguments, wfst_arguments
from tfbias.cli.console import inform, show_warning
from tfbias.cli.list_watcher import ListWatcher
from tfbias.errors import InputError
from tfbias.options import SAMPLE_FORMATS, check_count

if TYPE_CHECKING:
    from tfbias.audio.backlog import Backlog

_PCM_FLAGS = ("sample_rate", "channels", "sample_format")
_TICK_SECONDS = 0.1
_BEHIND_SECONDS, _FAR_BEHIND_SECONDS = 0.25, 10
_HEADER_SECONDS = 0.5  # A bad pipe that shows itself so soon is refused before the model loads.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        nargs="?",
        metavar="-",
        help="read standard input, which is also the default if something is piped there",
    )
    parser.add_argument(
        "--device", metavar="NAME|N", help="the microphone (default: that of the system)"
    )
    group = parser.add_argument_group("samples on standard input, unless they have a WAV header")
    group.add_argument("--sample-rate", type=int, metavar="HZ", help="default: 16000")
    group.add_argument("--channels", type=int, metavar="N", help="default: 1")
    group.add_argument("--sample-format", choices=SAMPLE_FORMATS, help="default: s16le")
    arguments.add_model(parser)
    arguments.add_phrases(parser)
    arguments.add_search(parser)
    arguments.add_runtime(parser)
    wfst_arguments.add_graph(parser)
    live_output.add_output(parser)
    model_arguments.add_settings(parser)


def run(args: argparse.Namespace) -> int:
    is_piped = _reads_standard_input(args)
    options = arguments.options_of(args)
    model_arguments.settle(args)
    lists, output = ListWatcher(args), live_output.LiveOutput(args)

    from tfbias.audio.backlog import Backlog

    backlog = Backlog()
    with _opened(args, backlog, is_piped) as source:
        model_arguments.check(args)
        session = _Session(model_arguments.recognizer_of(args, options), lists, output)
        try:
            with _stopping_closes(backlog):
                if sys.stderr.isatty() or not is_piped:
                    inform(f"listening to {source}; Ctrl-C ends")
                session.follow(backlog, can_fall_behind=not is_piped)
        except KeyboardInterrupt:
            session.abandon()
            raise
    if backlog.error is not None:
        raise backlog.error
    return 0


class _Session:
    """Takes audio from the backlog to a stream, and its text to the output."""

    def __init__(self, recognizer: Any, lists: ListWatcher, output: live_output.LiveOutput) -> None:
        self._recognizer, self._lists, self._output = recognizer, lists, output
        self._phrases, self._stream = recognizer.compile(lists.phrases), None
        warnings.showwarning = self._warn

    def follow(self, backlog: "Backlog", can_fall_behind: bool) -> None:
        most_behind = backlog.seconds + _FAR_BEHIND_SECONDS if can_fall_behind else float("inf")
        while not backlog.is_done:
            backlog.wait(_TICK_SECONDS)
            self._update_list()
            if (frame := backlog.get()) is None:
                continue
            if self._stream is None:
                self._stream = self._recognizer.stream(self._phrases, sample_rate=frame.rate)
            self._stream.feed(frame.samples, partial=backlog.seconds < _BEHIND_SECONDS)
            self._show(self._stream)
            if backlog.seconds > most_behind:
                cure = "no audio is lost, but a smaller --model would keep up"
                self._warn(f"the text is {backlog.seconds:.0f} s behind; {cure}")
                most_behind *= 4
        if self._stream is not None:
            self._output.settled(self._stream.finish())
            self._show(self._stream)

    def abandon(self) -> None:
        """Prints what was heard so far, without the model."""
        if self._stream is not None:
            self._output.settled(self._stream.take_settled())
            self._output.settle_guess()

    def _show(self, stream: Any) -> None:
        self._output.settled(stream.take_settled())
        self._output.partial(stream.feed([], partial=False))

    def _update_list(self) -> None:
        try:
            if not self._lists.update():
                return
            self._phrases = self._recognizer.compile(self._lists.phrases)
        except InputError as error:
            self._warn(f"{error} (the earlier list stays)")
            return
        self._output.clear()
        inform("read the list anew")
        if self._stream is not None:
            self._stream.set_phrases(self._phrases)

    def _warn(self, message: Any, *_: Any, **__: Any) -> None:
        self._output.clear()
        show_warning(message)


def _reads_standard_input(args: argparse.Namespace) -> bool:
    """Also ends the command if the flags do not go together."""
    if args.input not in (None, "-"):
        args.usage_error(f"{args.input}: listen takes no file; use `tfbias transcribe` for that")
    if args.nbest not in (None, 1):
        args.usage_error("--nbest: live text has only the best hypothesis; leave it out")
    if args.device is not None and args.input is not None:
        args.usage_error("give either - or --device")
    is_piped = args.input is not None or (args.device is None and _has_pipe())
    for name in _PCM_FLAGS:
        if not is_piped and getattr(args, name) is not None:
            flag = "--" + name.replace("_", "-")
            args.usage_error(f"{flag} is only for standard input; a microphone knows its own")
    return is_piped


def _has_pipe() -> bool:
    """A terminal, and the null device that a service gets, are no source of audio."""
    try:
        return not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)
    except (OSError, ValueError, AttributeError):
        return False


@contextlib.contextmanager
def _opened(args: argparse.Namespace, backlog: "Backlog", is_piped: bool) -> Iterator[str]:
    """Starts to record, so that nothing is lost while the model loads. Gives the source's name."""
    from tfbias.audio import microphone, pcm, reading, source

    if not is_piped:
        with microphone.recording(backlog, args.device) as name:
            yield f"the microphone {name}"
        return
    given = {name: value for name in _PCM_FLAGS if (value := getattr(args, name)) is not None}
    assumed = pcm.PcmFormat(**given)
    try:
        reading.check_sample_rate(assumed.sample_rate, "--sample-rate: the input")
        check_count(assumed.channels, "--channels", reading.MAX_CHANNELS)
    except InputError as error:
        args.usage_error(error)
    # A thread that waits in a buffered file would keep Python from ending.
    file = source.standard_input()
    backlog.fill_from(pcm.read_pcm(getattr(file, "raw", file).read, assumed))
    backlog.wait(_HEADER_SECONDS)
    if backlog.is_done and backlog.error is not None:
        raise backlog.error
    rate, channels, form = assumed
    yield f"standard input (WAV, or else {form} at {rate} Hz with {channels} channel(s))"


@contextlib.contextmanager
def _stopping_closes(backlog: "Backlog") -> Iterator[None]:
    """The first Ctrl-C or `kill` ends the audio, and the text catches up. A second interrupts."""
    is_main = threading.current_thread() is threading.main_thread()
    signals = [signal.SIGINT, signal.SIGTERM] if is_main else []
    # Under nohup, a closed terminal is to change nothing.
    if is_main and hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signals.append(signal.SIGHUP)

    def stop(*_: Any) -> None:
        for each in signals[:2]:  # A terminal and its shell may each send a hangup.
            signal.signal(each, signal.default_int_handler)
        backlog.close()

    earlier = [signal.signal(each, stop) for each in signals]
    try:
        yield
    finally:
        for each, handler in zip(signals, earlier, strict=True):
            signal.signal(each, handler)
