"""Records from a microphone, through PortAudio."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

from tfbias.audio.backlog import Backlog
from tfbias.audio.samples import Frame
from tfbias.errors import InputError, optional_package, without_chatter

_BLOCK_SECONDS = 0.05
_BUFFER_SECONDS = 0.2  # that the system holds while Python is busy
_SECONDS_TO_TELL_MUTED = 3
_PIPE_INSTEAD = "pipe samples in, as in `arecord -f S16_LE -r 16000 | tfbias listen`"


@contextlib.contextmanager
def recording(backlog: Backlog, device: str | None) -> Iterator[str]:
    """Fills the `backlog` within a block, and gives the microphone's name.

    The `device` is a number, a part of a name, or None or "default" for the system's choice.
    """
    library = _portaudio()
    details = _chosen(library, device)
    name, rate = details["name"], round(details["default_samplerate"])
    silent: float = 0

    def take(samples: Any, count: int, _: Any, status: Any) -> None:
        nonlocal silent
        backlog.put(Frame(samples.copy(), rate))
        if status.input_overflow:
            warnings.warn(f"the system lost audio from {name}; close other programs", stacklevel=1)
        # A real microphone always has some noise. A system that denies access gives zeros.
        silent = -float("inf") if samples.any() else silent + count
        if silent > _SECONDS_TO_TELL_MUTED * rate:
            silent = -float("inf")
            cure = "unmute it, allow this terminal to use it, or give another --device"
            warnings.warn(f"the microphone {name} gives only silence; {cure}", stacklevel=1)

    def end() -> None:
        backlog.close(InputError(f"the microphone {name} stopped; check that it is plugged in"))

    try:
        with without_chatter():
            stream = library.InputStream(
                samplerate=rate,
                blocksize=round(_BLOCK_SECONDS * rate),
                device=details["index"],
                channels=min(details["max_input_channels"], 2),
                latency=_BUFFER_SECONDS,
                callback=take,
                finished_callback=end,
            )
            stream.start()
    except library.PortAudioError as error:
        raise InputError(
            f"the microphone {name} does not open: {error.args[0]}. Close the program that uses "
            "it, or give another --device"
        ) from None
    try:
        yield name
    finally:
        backlog.close()
        stream.close()


def _portaudio() -> Any:
    try:
        return optional_package("sounddevice", "a microphone", "sounddevice")
    except OSError:
        cure = "Install it (on Debian and Ubuntu: `sudo apt install libportaudio2`)"
        raise InputError(
            f"no microphone can be opened without the library PortAudio. {cure}, or {_PIPE_INSTEAD}"
        ) from None
    except InputError:
        raise
    except Exception as error:  # Its own class of error is not to be had if it does not start.
        raise InputError(
            f"no microphone: {error}. Start the sound server, or {_PIPE_INSTEAD}"
        ) from None


def _chosen(library: Any, device: str | None) -> dict[str, Any]:
    inputs = [each for each in library.query_devices() if each["max_input_channels"] > 0]
    if not inputs:
        raise InputError(f"no microphone was found. Plug one in, or {_PIPE_INSTEAD}")
    if device in (None, "default"):
        found = [each for each in inputs if each["index"] == library.default.device[0]]
    elif device.isdecimal():
        found = [each for each in inputs if each["index"] == int(device)]
    else:
        found = [each for each in inputs if each["name"].casefold() == device.casefold()]
        found = found or [each for each in inputs if device.casefold() in each["name"].casefold()]
    if len({each["name"] for each in found}) == 1:
        return found[0]
    problem = "no microphone is the default" if device is None else f"--device {device!r} fits "
    problem += "" if device is None else "several microphones" if found else "no microphone"
    choices = ", ".join(f"{each['index']} ({each['name']})" for each in found or inputs)
    raise InputError(f"{problem}; give as --device one of {choices}")
