"""Checks a Parakeet or Nemotron checkpoint against transformers, which needs PyTorch."""

import argparse
import difflib
import gc
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import tfbias
from tfbias.audio.reading import SAMPLE_RATE, read_audio
from tfbias.models.windows import SINGLE_PASS_SECONDS

EXAMPLE = Path(__file__).parents[1] / "examples/call.ogg"
# The root mean square of a difference, as a share of the values' standard deviation.
MOST_DIFFERENCE = 0.002
# A beam and 8-bit weights may decide a close call the other way.
MOST_CHANGED_LETTERS = 0.15


class Reading(NamedTuple):
    """What one implementation makes of a waveform."""

    features: np.ndarray  # [spectra, bands]
    frames: np.ndarray  # [T, D], what the decoder reads
    text: str  # by greedy search


def read_in_transformers(name: str | Path, waveforms: list[np.ndarray]) -> list[Reading]:
    import torch
    import transformers

    kind = transformers.AutoConfig.from_pretrained(name).architectures[0]
    model = getattr(transformers, kind).from_pretrained(name, dtype=torch.float32).eval()
    processor = transformers.AutoProcessor.from_pretrained(name)

    @torch.no_grad()
    def read(waveform: np.ndarray) -> Reading:
        inputs = processor(waveform, sampling_rate=SAMPLE_RATE)
        if hasattr(model, "ctc_head"):
            encoded, tokens = model.encoder(**inputs), model.generate(**inputs)
            frames = model.ctc_head(encoded.last_hidden_state).log_softmax(2)
        else:
            encoded = model.get_audio_features(**inputs)
            frames = encoded.pooler_output
            room = frames.shape[1] * model.config.max_symbols_per_step
            tokens = model.generate(**inputs, max_new_tokens=room).sequences
        text = processor.batch_decode(tokens, skip_special_tokens=True)[0]
        features = inputs["input_features"][0, : inputs["attention_mask"].sum()]
        frames = frames[0, : encoded.attention_mask.sum()]
        return Reading(features.numpy(), frames.numpy(), " ".join(text.split()))

    return list(map(read, waveforms))


def read_in_keras(model: Any, vocabulary: tfbias.Vocabulary, waveform: np.ndarray) -> Reading:
    import tensorflow as tf

    from tfbias.models.parakeet.config import HOP_SAMPLES
    from tfbias.models.parakeet.features import log_mel

    config = model.config
    features = log_mel(config, model.as_block(tf.constant(waveform)), tf.size(waveform)).numpy()
    features = features[config.left_taps * (config.subsampling_factor - 1) :]
    frames = model._frames(waveform, False)
    if config.is_transducer:
        tokens = _greedy_tokens(model, frames)
    else:
        best = frames.argmax(1)
        tokens = best[np.diff(best, prepend=-1) != 0].tolist()
    text = b"".join(vocabulary.pieces[token] for token in tokens).decode(errors="replace")
    return Reading(features[: len(waveform) // HOP_SAMPLES], frames, " ".join(text.split()))


def _greedy_tokens(model: Any, frames: np.ndarray) -> list[int]:
    """The likeliest token and duration at each step. A beam of one would add up the durations."""
    config, blank = model.config, model.config.blank_token_id
    prediction, state = model.decoder(np.int32([blank]), model.decoder.initial_state(1))
    tokens, frame, symbols = [], 0, 0
    for _ in range(len(frames) * config.max_symbols_per_step):
        logits = model.joint(frames[frame, None], prediction).numpy()[0]
        token = int(logits[: config.vocab_size].argmax())
        if token != blank:
            tokens.append(token)
            prediction, state = model.decoder(np.int32([token]), state)
        if config.durations:  # transformers puts no limit on the tokens in one of its frames.
            move = max(config.durations[logits[config.vocab_size :].argmax()], token == blank)
        else:
            move = token == blank or symbols + 1 == config.max_symbols_per_step
        frame, symbols = frame + move, 0 if move else symbols + 1
        if frame >= len(frames):
            break
    return tokens


def difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    """In the unit of `MOST_DIFFERENCE`."""
    if ours.shape != theirs.shape:
        return np.inf
    return float(np.sqrt(np.mean(np.square(ours - theirs))) / theirs.std())


def _common_letters(first: str, second: str) -> int:
    blocks = difflib.SequenceMatcher(None, first, second, autojunk=False).get_matching_blocks()
    return sum(block.size for block in blocks)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="a name on huggingface.co, or a folder")
    parser.add_argument(
        "audio", nargs="*", default=[EXAMPLE], help=f"of each, the first {SINGLE_PASS_SECONDS} s"
    )
    given = parser.parse_args(arguments)
    try:
        waveforms = [read_audio(path)[: SINGLE_PASS_SECONDS * SAMPLE_RATE] for path in given.audio]
        recognizer = tfbias.Recognizer.from_pretrained(given.model)
    except tfbias.InputError as error:
        parser.exit(1, f"{error}\n")
    recognizer.transcribe(waveforms[0][:SAMPLE_RATE])  # The first call converts the model.
    start = time.perf_counter()
    texts = [recognizer.transcribe(waveform).text for waveform in waveforms]
    share = (time.perf_counter() - start) * SAMPLE_RATE / sum(map(len, waveforms))
    ours = [read_in_keras(recognizer.model, recognizer.decoder.vocabulary, w) for w in waveforms]
    del recognizer
    gc.collect()

    theirs = read_in_transformers(given.model, waveforms)
    agrees, changed, letters = True, 0.0, 0
    for path, text, our, their in zip(given.audio, texts, ours, theirs, strict=True):
        features, frames = map(difference, our[:2], their[:2])
        print(f"{path}\n  features differ by {features:.1e}, the encoder's frames by {frames:.1e}")
        print(f"  transformers:    {their.text}\n  tfbias, greedy:  {our.text}")
        print(f"  tfbias, default: {text}")
        agrees &= max(features, frames) <= MOST_DIFFERENCE and our.text == their.text
        changed += len(their.text) + len(text) - 2 * _common_letters(their.text, text)
        letters += len(their.text) + len(text)
    changed /= max(letters, 1)
    print(f"The default runtime and search take {share:.0%} of the audio's time.")
    verdicts = {
        "There is text to compare": any(their.text for their in theirs),
        "Features, frames and greedy text agree": agrees,
        f"The default changes {changed:.0%} of the letters": changed <= MOST_CHANGED_LETTERS,
    }
    for claim, is_met in verdicts.items():
        print(f"{claim}: {'passed' if is_met else 'FAILED'}")
    return 0 if all(verdicts.values()) else 1


if __name__ == "__main__":
    raise SystemExit(main())
