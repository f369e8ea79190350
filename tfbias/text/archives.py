"""Opens the zip archives that office files are, within the limit on a file's size."""

import io
import zipfile
import zlib

from tfbias.errors import InputError
from tfbias.text.files import MAX_FILE_BYTES, FilePath

ZIP_SIGNATURE = b"PK\x03\x04"
_OFFICE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_BLOCK_BYTES = 1 << 20


def open_archive(path: FilePath, data: bytes) -> zipfile.ZipFile:
    """Returns an archive whose parts are whole, and together no larger than a file may be."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > MAX_FILE_BYTES:
            raise InputError(
                f"{path} unpacks to more than {MAX_FILE_BYTES:,} bytes; give a smaller file"
            )
        for part in parts:
            # Only these methods unpack a block at a time, whatever size the part claims.
            if part.compress_type not in _OFFICE_METHODS:
                raise NotImplementedError
            with archive.open(part) as contents:
                while contents.read(_BLOCK_BYTES):
                    pass
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise InputError(
            f"{path} is damaged, cut off or locked with a password; save it again without one"
        ) from None
    return archive
