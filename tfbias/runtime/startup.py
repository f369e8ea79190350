"""How TensorFlow starts, which takes seconds and so waits until it is needed."""

import gc
import hashlib
import os
import platform
import re
import sys
import threading
from pathlib import Path

from tfbias.errors import without_chatter
from tfbias.runtime.model_cache import cache_folder

# Set by a command. A library leaves the settings of its process alone.
owns_process = threading.Event()

_TENSORFLOW_PACKAGES = ("tensorflow", "tensorflow-cpu", "tensorflow-tpu")


def import_tensorflow() -> None:
    """In a command it starts quietly, unless TF_CPP_MIN_LOG_LEVEL asks for its log."""
    if "tensorflow" in sys.modules or not owns_process.is_set():
        return
    os.environ["KERAS_BACKEND"] = "tensorflow"
    _keep_compiled_code()
    gc.set_threshold(200_000)  # Importing and tracing make millions of objects that stay.
    if os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3") != "3":
        return
    # Its first lines are written before it reads that variable.
    with without_chatter():
        import tensorflow as tf

        from tfbias.runtime import internals

        tf.config.list_physical_devices()
    internals.drop_stack_traces()


def _keep_compiled_code() -> None:
    """Keeps XLA's machine code between runs. Flags of the user's own in TF_XLA_FLAGS prevent it."""
    if "TF_XLA_FLAGS" in os.environ:
        return
    try:
        folder = cache_folder() / f"xla-{_machine_digest()}"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError, ImportError):
        return  # Without a cache, the command only starts more slowly.
    if os.access(folder, os.W_OK) and not re.search(r"[\s\"']", str(folder)):
        os.environ["TF_XLA_FLAGS"] = f"--tf_xla_persistent_cache_directory={folder}"


def _machine_digest() -> str:
    """Machines that share a home folder must not share code for different processors."""
    import importlib.metadata

    processor = platform.node()
    if (listing := Path("/proc/cpuinfo")).exists():
        processor = str(re.findall(r"^(?:flags|Features).*", listing.read_text(), re.M)[:1])
    versions = [
        package.version
        for name in _TENSORFLOW_PACKAGES
        for package in importlib.metadata.distributions(name=name)
    ]
    if not versions:
        raise ImportError("TensorFlow's version is unknown")
    identity = f"{' '.join(versions)} {platform.machine()} {processor}"
    return hashlib.sha256(identity.encode()).hexdigest()[:16]
