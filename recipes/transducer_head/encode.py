"""Stores the frozen wav2vec2 encoder's output for every recording. It resumes where it stopped."""

import argparse
from pathlib import Path

import numpy as np
import tensorflow as tf

from tfbias.audio.reading import read_audio
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.wav2vec2.model import Wav2Vec2

ENCODER = "facebook/wav2vec2-base-960h"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with librispeech/ in it")
    parser.add_argument("work", type=Path, help="the recipe's own folder")
    arguments = parser.parse_args()

    model = Wav2Vec2.from_checkpoint(Checkpoint(ENCODER))

    @tf.function(input_signature=[tf.TensorSpec([None])], autograph=False)
    def encode(waveform: tf.Tensor) -> tf.Tensor:
        return model.encode(waveform[None], tf.shape(waveform))[0][0]

    out = arguments.work / "features"
    out.mkdir(parents=True, exist_ok=True)
    for folder in (arguments.data / "librispeech/audio", arguments.work / "synthetic"):
        for audio in sorted(folder.glob("*.flac")):
            if not (target := out / f"{audio.stem}.npy").exists():
                draft = out / "unfinished.npy"
                np.save(draft, encode(read_audio(audio)).numpy().astype(np.float16))
                draft.replace(target)


if __name__ == "__main__":
    main()
