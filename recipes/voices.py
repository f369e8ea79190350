"""Synthetic speech from Piper's voices, which is the same in every run."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from piper import PiperConfig, PiperVoice, SynthesisConfig

from tfbias.audio.reading import SAMPLE_RATE, as_waveform

_FILES = {
    "ljspeech": "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx",
    "john": "en/en_US/john/medium/en_US-john-medium.onnx",
    "cori": "en/en_GB/cori/high/en_GB-cori-high.onnx",
}


def speak(name: str, text: str, pitch: float = 1.0) -> np.ndarray:
    """16 kHz `[samples]`, with a quarter second of silence at each end.

    A `pitch` above 1 plays the speech faster, which sounds like a smaller speaker.
    """
    voice = load_voice(name)
    chunks = voice.synthesize(text, SynthesisConfig(noise_scale=0, noise_w_scale=0))
    samples = np.concatenate([chunk.audio_float_array for chunk in chunks])
    return np.pad(as_waveform(0.8 * samples, pitch * voice.config.sample_rate), SAMPLE_RATE // 4)


def with_noise(waveform: np.ndarray, snr_decibels: float, seed: int) -> np.ndarray:
    """Adds white noise to `[samples]`."""
    level = waveform.std() * 10 ** (-snr_decibels / 20)
    noise = np.random.default_rng(seed).normal(0, level, len(waveform))
    return (waveform + noise).astype(np.float32)


@cache
def load_voice(name: str) -> PiperVoice:
    files = (_FILES[name] + end for end in ("", ".json"))
    model, config = (hf_hub_download("rhasspy/piper-voices", file) for file in files)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # Idle threads would spin and slow the recognizer.
    return PiperVoice(
        session=onnxruntime.InferenceSession(model, options),
        config=PiperConfig.from_dict(json.loads(Path(config).read_text("utf-8"))),
    )
