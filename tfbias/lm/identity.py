"""Tells one model's file from another without parsing its n-grams, and without TensorFlow."""

from pathlib import Path

from tfbias.errors import InputError
from tfbias.lm.arpa import ArpaFile
from tfbias.text.files import FilePath


def identity_of(path: FilePath) -> tuple[str, int, int, int]:
    """Changes whenever the file does. Raises `InputError` unless both its ends are ARPA's."""
    file = Path(path)
    if file.is_fifo() or file.is_char_device():
        raise InputError(f"{path} is a pipe or a device; save the model to a file, gzipped or not")
    ArpaFile(path).check_end()
    facts = file.stat()
    return str(file.resolve()), facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns
