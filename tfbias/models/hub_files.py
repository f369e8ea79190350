"""The files of one commit of a model on huggingface.co, from the cache where they are in it."""

import contextlib
import re
import time
from collections.abc import Sequence
from pathlib import Path

import huggingface_hub as hub
from huggingface_hub import constants, errors
from huggingface_hub.utils import validate_repo_id

from tfbias.errors import InputError

# A cached model waits so long to hear of a file that it may lack. After a wait in vain, it pauses.
_PATIENCE_SECONDS, _PAUSE_SECONDS = 3.0, 60.0
_pauses: dict[str, float] = {}
# As in git. A revision also becomes a path in the cache.
_REVISION = re.compile(r"(?!/|.*\.\.)[^\x00-\x20\\:~^?*\[]{1,200}(?<![/.])")
_SHORT_COMMIT = re.compile(r"[0-9a-f]{7,39}")


class HubFiles:
    """A branch or tag stands for the commit that it had when it entered the cache.

    Attributes:
        commit: Of every file, even if the branch moves between two downloads.
        unconfirmed: The files that count as absent only since the hub could not be asked.
    """

    def __init__(self, name: str, revision: str | None) -> None:
        if not (revision is None or (isinstance(revision, str) and _REVISION.fullmatch(revision))):
            raise InputError(f"revision is {revision!r:.60}; give a branch, a tag or a commit")
        self._name, self._revision = name, revision
        self.commit = revision or "main"
        self.unconfirmed: set[str] = set()
        self._is_cached = isinstance(self._cached("config.json"), str)
        config = self.find(["config.json"], is_needed=True)
        if config is None:
            raise InputError(
                f"model {name} has no config.json at the revision {self.commit}. Check the name "
                "and the revision; the model must be in the format of transformers."
            )
        self.commit = config.parent.name

    def find(self, filenames: Sequence[str], is_needed: bool) -> Path | None:
        """One of these alternatives, preferring one on disk, or None if there is none."""
        cached = {name: self._cached(name) for name in filenames}
        for path in cached.values():
            if isinstance(path, str):
                return Path(path)
        # The cache answers None for "never asked", and a marker for "known not to exist".
        fetch = self._fetch if is_needed or not self._is_cached else self._fetch_if_reachable
        downloads = (fetch(name) for name, path in cached.items() if path is None)
        return next(filter(None, downloads), None)

    def _cached(self, filename: str) -> object:
        return hub.try_to_load_from_cache(self._name, filename, revision=self.commit)

    def _fetch_if_reachable(self, filename: str) -> Path | None:
        place = hub.hf_hub_url(self._name, "", revision=self.commit)
        if (start := time.monotonic()) >= _pauses.get(place, 0.0):
            try:
                exists = self._exists(filename, _PATIENCE_SECONDS)
            except InputError:
                if time.monotonic() - start > _PATIENCE_SECONDS / 2:
                    _pauses[place] = start + _PAUSE_SECONDS
            else:
                self.unconfirmed.discard(filename)
                return self._download(filename) if exists else None
        self.unconfirmed.add(filename)
        return None

    def _fetch(self, filename: str) -> Path | None:
        exists = self._exists(filename, constants.HF_HUB_ETAG_TIMEOUT)
        return self._download(filename) if exists else None

    def _exists(self, filename: str, seconds: float) -> bool:
        """Without a network this fails at once, where a download keeps retrying."""
        url = hub.hf_hub_url(self._name, filename, revision=self.commit)
        try:
            hub.get_hf_file_metadata(url, timeout=seconds)
        except (errors.RepositoryNotFoundError, errors.RevisionNotFoundError) as error:
            raise self._refusal(filename, error) from None
        except errors.EntryNotFoundError:
            with contextlib.suppress(Exception):  # Only a download notes the absence in the cache.
                hub.hf_hub_download(self._name, filename, revision=self.commit)
            return False
        except Exception as error:  # The hub's HTTP library, and so its errors, vary by version.
            if getattr(getattr(error, "response", None), "status_code", None) == 404:
                return False
            raise self._refusal(filename, error) from None
        return True

    def _download(self, filename: str) -> Path:
        try:
            return Path(hub.hf_hub_download(self._name, filename, revision=self.commit))
        except Exception as error:
            raise self._refusal(filename, error) from None

    def _refusal(self, filename: str, error: Exception) -> InputError:
        if isinstance(error, errors.GatedRepoError):
            problem = "is gated. Accept its terms on huggingface.co and run `hf auth login`."
        elif isinstance(error, errors.RepositoryNotFoundError):
            problem = (
                "is neither a folder nor a model on huggingface.co. Check the spelling; for a "
                "private model, run `hf auth login`."
            )
        elif isinstance(error, errors.RevisionNotFoundError):
            problem = (
                f"has no revision {self.commit}. Give a branch, tag or commit from its page on "
                f"huggingface.co, or update the cache with `hf download {self._name}`."
            )
        else:
            reason = str(error).strip().partition("\n")[0] or type(error).__name__
            of_revision = f" of the revision {self._revision}" if self._revision else ""
            problem = (
                f"is not a folder, and its {filename}{of_revision} is not in the cache and could "
                f"not be downloaded ({reason}). Check the name and the network, or give a folder."
            )
        if _SHORT_COMMIT.fullmatch(self.commit):
            problem += " If the revision is a commit, give all 40 of its characters."
        return InputError(f"model {self._name} {problem}")


def is_hub_name(name: str) -> bool:
    try:
        validate_repo_id(name)
    except errors.HFValidationError:
        return False
    return True
