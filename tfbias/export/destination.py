"""An export takes the place of an earlier one, and of nothing else."""

from pathlib import Path

from tfbias.errors import InputError
from tfbias.runtime.staging import unwritable

ABOUT_FILE = "assets.extra/tfbias.json"


def check_destination(path: Path, to: str) -> None:
    """Refuses a path whose contents are not an export of this format."""
    try:
        if not path.exists():
            if not next(folder for folder in path.resolve().parents if folder.exists()).is_dir():
                raise InputError(f"{path} lies inside a file; give another path")
        elif to == "saved_model":
            if not path.is_dir() or (any(path.iterdir()) and not (path / ABOUT_FILE).is_file()):
                raise InputError(f"{path} is no SavedModel from tfbias; give a new or empty folder")
        elif not path.is_file():
            raise InputError(f"{path} is not a file; give a name such as {path / 'model.tflite'}")
        else:
            with path.open("rb") as file:
                if file.read(8)[4:] != b"TFL3" and path.stat().st_size:
                    raise InputError(f"{path} is no TFLite file; give another name, or delete it")
    except OSError as error:
        raise unwritable(path, error) from None
