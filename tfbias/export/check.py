"""Runs a fresh export and the library on the same input, before the export is put in place."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from tfbias.audio.reading import SAMPLE_RATE
from tfbias.errors import ExportError, SkippedPhraseWarning
from tfbias.export.engine import Engine
from tfbias.export.signatures import WITH_MEMORY, WITH_NGRAMS, WITH_PREFIXES
from tfbias.export.status import Status
from tfbias.matching.phrase_index import strings_as_tensors
from tfbias.models.speech_model import try_front_end
from tfbias.results import Result

_FRAMES = 40
_TOLERANCE = 0.05
# Rounded weights may change any close call, so only the score is held, to so many nats a frame.
_INT8_TOLERANCE = 0.25


def check_export(
    call: Callable[..., dict[str, Any]], names: set[str], engine: Engine, is_exact: bool
) -> None:
    """Raises `ExportError` unless the signatures of these `names` agree with the library."""
    source, decoder = engine.source, engine.source.decoder
    given = _probe(engine)

    def frames_for(phrases: list[str]) -> np.ndarray:
        if source.model is None:
            return given
        listed = strings_as_tensors(phrases)
        return try_front_end(source.model.with_list(listed, source.memory_strength), given)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkippedPhraseWarning)
        # A word that was heard, in another case, shows whether the list reaches the result.
        heard = [word.text for word in decoder._decode(frames_for([]), None).words]
        phrases = [[*heard, "a"][0][:6].swapcase()]
        frames = frames_for(phrases)
        expected = decoder._decode(frames, phrases)

    utterance = {source.input_name: given, "lengths": len(given)}
    listed, boost = {"phrases": phrases, "weights": [1.0]}, {"boost": float(decoder.options.boost)}
    answers = {"serving_default": call("serving_default", **utterance, phrases=phrases)}
    if "detailed" in names:
        answers["detailed"] = call("detailed", **utterance, **listed, **boost)
    if WITH_MEMORY in names:
        strengths = {**boost, "memory_strength": source.memory_strength}
        answers[WITH_MEMORY] = call(WITH_MEMORY, **utterance, **listed, **strengths)
    if WITH_NGRAMS in names:
        ngrams = {"ngrams": [""], "ngram_probabilities": [1.0]}
        answers[WITH_NGRAMS] = call(WITH_NGRAMS, **utterance, **listed, **ngrams, **boost)
    if (name := "detailed" + WITH_PREFIXES) in names:
        answers[name] = call(name, **utterance, **listed, categories=[1], **boost)
    if "compile" in names:
        compiled = {"compiled": call("compile", **listed)["compiled"], **boost}
        answers["decode_compiled"] = call("decode_compiled", **utterance, **compiled)
        if "stream_start" in names:
            answers["stream_feed"] = _streamed(call, source.input_name, given, compiled)

    tolerance = _TOLERANCE if is_exact else _INT8_TOLERANCE * max(len(frames), 1)
    for name, answer in answers.items():
        if problem := _difference(answer, expected, is_exact, tolerance):
            raise ExportError(
                f"the export's {name} {problem}, so nothing was written; check that the model "
                "gives the same scores each time, and try without int8, xla and tpu"
            )


def _probe(engine: Engine) -> np.ndarray:
    """A seeded input for the export."""
    source, generator = engine.source, np.random.default_rng(0)
    if source.model is None:
        shape = (min(_FRAMES, engine.max_length), source.decoder.input_size)
        return generator.normal(0, 4 if source.decodes_scores else 1, shape).astype(np.float32)
    audio = generator.normal(0, 0.1, SAMPLE_RATE) * np.sin(np.arange(SAMPLE_RATE) / 500)
    return audio.astype(np.float32)


def _streamed(
    call: Callable[..., dict[str, Any]], name: str, frames: np.ndarray, held: dict[str, Any]
) -> dict[str, Any]:
    """The answer of a stream that gets `frames` `[T, D]` in two chunks."""
    answers = [call("stream_start", compiled=held["compiled"])]
    answers.append(
        call("stream_switch", **held, state=answers[-1]["state"], new_compiled=held["compiled"])
    )
    for chunk in np.array_split(frames, 2):
        inputs = {name: chunk, "lengths": len(chunk), "state": answers[-1]["state"]}
        answers.append(call("stream_feed", **held, **inputs))
    answers.append(call("stream_finish", **held, state=answers[-1]["state"]))
    return {
        "status": max(answer["status"] for answer in answers),
        "text": b"".join(answer.get("text", b"") for answer in answers),
        "nbest_scores": [answers[-1]["score"]],
    }


def _difference(answer: dict[str, Any], expected: Result, is_exact: bool, tolerance: float) -> str:
    if answer["status"] > Status.SKIPPED_PHRASES:
        return f"gives the status {Status(int(answer['status'])).name} on a test input"
    text = answer["text"].decode(errors="replace")
    # Decoders differ in how many marks they put for a broken character.
    if is_exact and text.replace("\ufffd", "") != expected.text.replace("\ufffd", ""):
        return f"gives {text!r} where the library gives {expected.text!r}"
    score = answer["nbest_scores"][0] if "nbest_scores" in answer else expected.score
    if not math.isclose(score, expected.score, abs_tol=tolerance):
        return f"gives the score {score:.2f} where the library gives {expected.score:.2f}"
    return ""
