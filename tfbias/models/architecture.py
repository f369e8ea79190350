"""What a kind of model says of itself. Nothing here needs TensorFlow."""

from typing import TYPE_CHECKING, Any

from tfbias.errors import InputError
from tfbias.models.listener import Listener
from tfbias.text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from tfbias.models.checkpoint import Checkpoint


class Architecture:
    """A kind of checkpoint, and how to run it. Subclass it, and call `register_architecture`.

    Import TensorFlow only in `load` and `decoder`, so that a command's errors come at once.

    Attributes:
        name: As in the list `architectures` of a checkpoint's config.json.
        takes: The keywords of `from_pretrained` that it accepts beside those of `Options`.
        encodes_chunks: Whether its model has a `chunk_encoder`, for live audio.
        checkpoint: The model's files: `config`, `require(name)` and `weights()`.
        language: What the user asked for, or None; and so is `task`.
    """

    name = ""
    takes: tuple[str, ...] = ()
    encodes_chunks: bool = False

    # A built-in model runs in LiteRT through a method of a `LiteDecoder`, a waveform and whether to
    # show progress, which gives a `Searcher`.
    _lite_searcher: Any = None
    _takes_lm = True  # If not, that is said before the weights load.

    def __init__(self, checkpoint: "Checkpoint", language: str | None, task: str | None) -> None:
        self.checkpoint, self.language, self.task = checkpoint, language, task

    @classmethod
    def owns(cls, checkpoint: "Checkpoint") -> bool:
        return cls.name in (checkpoint.config.get("architectures") or ())

    def _lite_listener(self, decoder: Any) -> Listener:
        """`SpeechModel.listener` for a `LiteDecoder`."""

        def listen(audio: Any, phrases: Any, _: Any) -> Any:
            return self._lite_searcher(decoder, audio, False)(phrases, decoder.boost), None

        return listen

    def _identity(self) -> list[Any]:
        """JSON values that tell its converted graph from any other."""
        return self.checkpoint._identity()

    def _blank(self) -> int | None:
        """The blank's column, if the config names it."""
        return self.checkpoint.config.get("pad_token_id")

    def load(self) -> Any:
        """The model that goes in front of the decoder; see `model` in `export_model`."""
        raise NotImplementedError("give it a method load")

    def decoder(self, model: Any, **options: Any) -> Any:
        """The decoder for what `load` gave. The user's `options` go over the model's defaults."""
        raise NotImplementedError("give it a method decoder")

    def vocabulary(self) -> Vocabulary:
        """The tokens in which phrases are spelled: by default, one for each column of scores."""
        checkpoint = self.checkpoint
        for name in ("added_tokens.json", "tokenizer_config.json"):  # Read with the vocabulary.
            checkpoint.find_file(name)
        path = checkpoint.vocabulary_path()
        vocabulary = Vocabulary.from_file(path, blank=self._blank())
        width = checkpoint.config.get("vocab_size", len(vocabulary))
        # Fine-tuning often adds <s> and </s> to the tokenizer but not to the model.
        if len(vocabulary) < width or any(vocabulary.pieces[width:]):
            raise InputError(
                f"model {checkpoint.name} scores {width} tokens but {path.name} has "
                f"{len(vocabulary)}. Use the vocabulary that it was trained with."
                + checkpoint._doubt("added_tokens.json")
            )
        tokens = vocabulary.tokens[:width]
        return Vocabulary.from_config(vocabulary.get_config() | {"tokens": tokens})
