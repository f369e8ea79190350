"""From a manifest to training examples."""

from pathlib import Path

import numpy as np
from tqdm import tqdm

from recipes.memory.alignment import token_of_frames
from recipes.memory.batches import Example, Word
from recipes.memory.encoding import Encoder
from tfbias import InputError, Vocabulary
from tfbias.audio.reading import SAMPLE_RATE, read_audio
from tfbias.evaluation.manifest import read_manifest
from tfbias.evaluation.words import scored_words
from tfbias.models.wav2vec2.model import Wav2Vec2
from tfbias.models.windows import SINGLE_PASS_SECONDS
from tfbias.text.files import line_error


def read_examples(
    manifest: Path, model: Wav2Vec2, vocabulary: Vocabulary, encode: Encoder
) -> list[Example]:
    """Checks every transcript before the slow encoding starts."""
    token_of = {piece: token for token, piece in enumerate(vocabulary.pieces)}
    if b" " not in token_of:
        raise InputError("the vocabulary has no token for a space; use a model of characters")
    utterances, transcripts, examples = read_manifest(manifest), [], []
    try:
        for utterance in utterances:
            if utterance.audio_filepath is None or not utterance.audio_filepath.is_file():
                raise InputError("audio_filepath names no file; correct it")
            transcripts.append(_words(utterance.text, token_of))
        for utterance, words in zip(tqdm(utterances, "encoding"), transcripts, strict=True):
            waveform = utterance.part_of(read_audio(utterance.audio_filepath))
            if len(waveform) > SINGLE_PASS_SECONDS * SAMPLE_RATE:
                raise InputError(f"it lasts over {SINGLE_PASS_SECONDS} s; cut it with offset")
            frames, tokens = encode(waveform), np.concatenate(words)
            # Respelling adds up to a letter and a blank to each word.
            if len(frames) < len(tokens) + (np.diff(tokens) == 0).sum() + 2 * len(words):
                raise InputError("the text is too long for the recording; check that they match")
            logits = model.lm_head(frames.astype(np.float32)).numpy()
            examples.append(
                Example(frames, words, token_of_frames(logits, tokens, vocabulary.blank))
            )
    except InputError as error:
        raise line_error(manifest, utterance.line, error) from None
    return examples


def _words(text: str | None, token_of: dict[bytes, int]) -> list[Word]:
    words = scored_words(text or "")
    if not words:
        raise InputError("text has no words; give what was said")
    for letter in "".join(words):
        if letter.encode() not in token_of:
            raise InputError(f"the model has no token for {letter!r}; write it as it is spoken")
    return [tuple(token_of[letter.encode()] for letter in f"{word} ") for word in words]
