"""How an export is made, checked in one place and without TensorFlow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tfbias.errors import InputError
from tfbias.options import check_count, check_names, check_number
from tfbias.text.phrase import MAX_PHRASES

# It rises when a signature or an opaque tensor changes its meaning.
FORMAT_VERSION = 1

FORMATS = ("saved_model", "tflite")
SIGNATURE_GROUPS = ("detailed", "compiled", "streaming")
# The sizes of an export with fixed shapes, and the frames that its stream takes in a call.
FIXED_SECONDS = 30.0
FIXED_PHRASES = 4096
FIXED_BYTES_A_PHRASE = 24
CHUNK_FRAMES = 128
LARGEST_BATCH = 1024

NO_THRESHOLD = (
    "is not part of an export; leave it out, and let the client take the words of match_heard "
    "where match_confidences is too low"
)

_MOST_FIXED_SECONDS = 600
_MOST_TFLITE_PHRASES = 100_000
_FORMAT_OF = {"xla": "saved_model", "tpu": "saved_model", "int8": "tflite", "tf_text": "tflite"}
_FORMAT_OF["fixed_shapes"] = "tflite"


@dataclass(frozen=True)
class Settings:
    """Keywords of `export_model`.

    Attributes:
        to: "saved_model" or "tflite".
        signatures: Which of "detailed", "compiled" and "streaming" to add to `serving_default`.
            By default, all that the model can have.
        with_prefixes: Adds forms of `detailed` and `compile` that take carrier prefixes.
        xla: Compiles the search of a SavedModel with XLA.
        tpu: Gives all the numeric work of a SavedModel fixed shapes.
        max_seconds: The longest utterance, with `tpu` or `fixed_shapes`.
        max_phrases: The longest list with those, spoken forms included.
        int8: Stores the weights of a TFLite file's model in 8 bits.
        tf_text: Makes a TFLite file take its phrases as strings, through an op of TF Text.
        fixed_shapes: Gives every tensor of a TFLite file a fixed size, for `CompiledModel` and
            LiteRT.js.
        batch_size: With `tpu`, so many utterances go through one program at once. The export then
            has only `serving_default`.
    """

    to: str = "saved_model"
    signatures: Sequence[str] | None = None
    with_prefixes: bool = False
    xla: bool = False
    tpu: bool = False
    max_seconds: float | None = None
    max_phrases: int | None = None
    int8: bool = False
    tf_text: bool = False
    fixed_shapes: bool = False
    batch_size: int | None = None

    def __post_init__(self) -> None:
        if self.to not in FORMATS:
            raise InputError(f"to is {self.to!r}; give {' or '.join(map(repr, FORMATS))}")
        for name, needed in _FORMAT_OF.items():
            if getattr(self, name) and self.to != needed:
                raise InputError(f"{name} is only for {needed}; leave it out for {self.to}")
        if self.xla and self.tpu:
            raise InputError("xla and tpu are both given; leave out xla, which tpu includes")
        if self.fixed_shapes and self.tf_text:
            raise InputError("tf_text takes strings, which have no fixed shape; leave it out")
        groups = () if self.signatures is None else self.signatures
        if not isinstance(groups, list | tuple) or any(g not in SIGNATURE_GROUPS for g in groups):
            raise InputError(
                f"signatures is {self.signatures!r}; give a list of {', '.join(SIGNATURE_GROUPS)}"
            )
        if self.with_prefixes and self.signatures is not None and not groups:
            raise InputError("with_prefixes needs a further signature; add detailed or compiled")
        for name in ("max_seconds", "max_phrases"):
            if getattr(self, name) is not None and not (self.tpu or self.fixed_shapes):
                raise InputError(
                    f"{name} is only for tpu and fixed_shapes; add one of those, or leave it out "
                    "for any size"
                )
        if self.max_phrases is not None:
            most = _MOST_TFLITE_PHRASES if self.fixed_shapes else MAX_PHRASES
            check_count(self.max_phrases, "max_phrases", most)
        if self.max_seconds is not None:
            check_number(self.max_seconds, "max_seconds", 1, _MOST_FIXED_SECONDS)
        if self.batch_size is not None:
            check_count(self.batch_size, "batch_size", LARGEST_BATCH)
            if not self.tpu:
                raise InputError(
                    "batch_size is only for tpu; leave it out, or add tpu to a saved_model"
                )
            if groups or self.with_prefixes:
                raise InputError(
                    "with batch_size there is only serving_default; leave out signatures and "
                    "with_prefixes"
                )

    @classmethod
    def from_keywords(cls, **keywords: Any) -> "Settings":
        advice = ". Options of the search go to the decoder"
        check_names(keywords, cls.__dataclass_fields__, "setting", advice)
        return cls(**keywords)
