"""Standard error: our messages go there, and TensorFlow's start-up chatter does not."""

import gc
import os
import sys
from typing import Any

from tfbias.errors import without_chatter
from tfbias.runtime.code_cache import keep_compiled_code


def complain(message: object) -> None:
    print(f"tfbias: error: {message}", file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"tfbias: warning: {message}", file=sys.stderr)


def import_tensorflow() -> None:
    """Starts TensorFlow quietly, unless TF_CPP_MIN_LOG_LEVEL asks for its log."""
    if "tensorflow" in sys.modules:
        return
    os.environ["KERAS_BACKEND"] = "tensorflow"
    keep_compiled_code()
    gc.set_threshold(200_000)  # Importing and tracing make millions of objects that stay.
    if os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3") != "3":
        return
    # Its first lines are written before it reads that variable.
    with without_chatter():
        import tensorflow as tf

        tf.config.list_physical_devices()
