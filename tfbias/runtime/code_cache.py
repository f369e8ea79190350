"""Keeps XLA's machine code between runs of a command, since compiling takes seconds."""

import hashlib
import importlib.metadata
import os
import platform
import re
from pathlib import Path


def keep_compiled_code() -> None:
    """Call it before TensorFlow starts. Flags of the user's own in TF_XLA_FLAGS turn it off."""
    if "TF_XLA_FLAGS" in os.environ:
        return
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = home / "tfbias" / f"xla-{_machine_digest()}"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError, importlib.metadata.PackageNotFoundError):
        return  # Without a cache, the command only starts more slowly.
    if os.access(folder, os.W_OK) and not re.search(r"[\s\"']", str(folder)):
        os.environ["TF_XLA_FLAGS"] = f"--tf_xla_persistent_cache_directory={folder}"


def _machine_digest() -> str:
    """Machines that share a home folder must not share code for different processors."""
    processor = platform.node()
    if (listing := Path("/proc/cpuinfo")).exists():
        processor = str(re.findall(r"^(?:flags|Features).*", listing.read_text(), re.M)[:1])
    identity = f"{importlib.metadata.version('tensorflow')} {platform.machine()} {processor}"
    return hashlib.sha256(identity.encode()).hexdigest()[:16]
