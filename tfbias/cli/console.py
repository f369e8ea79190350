"""Standard error: our messages go there, and TensorFlow's start-up chatter does not."""

import sys
from typing import Any

from tfbias.runtime import startup


def complain(message: object) -> None:
    print(f"tfbias: error: {message}", file=sys.stderr)


def inform(message: str) -> None:
    print(f"tfbias: {message}", file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"tfbias: warning: {message}", file=sys.stderr)


def import_tensorflow() -> None:
    """Starts TensorFlow quietly, unless TF_CPP_MIN_LOG_LEVEL asks for its log."""
    startup.owns_process.set()
    startup.import_tensorflow()
