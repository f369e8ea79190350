"""Trains an associative memory for a frozen wav2vec2 model. It resumes where it stopped."""

import argparse
import functools
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf

import tfbias
from recipes.memory.batches import Batch, Batches, Example
from recipes.memory.encoding import stored_encoder
from recipes.memory.examples import read_examples
from recipes.memory.trainer import Trainer
from tfbias.models.checkpoint import Checkpoint
from tfbias.models.registry import DEFAULT_CTC_MODEL, check_settings, ctc_vocabulary

EPOCHS = 8
LOOKAHEAD = 24
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.05
_WHITENING_FRAMES = 60_000


def train(
    memory: tfbias.AssociativeMemory,
    head: keras.layers.Layer,
    examples: list[Example],
    epochs: int,
    progress: Path,
    callbacks: list[keras.callbacks.Callback] | None = None,
) -> None:
    """Fits `memory` under the CTC layer `head`, and keeps each finished epoch in `progress`."""
    stride = 1 + sum(len(example.frames) for example in examples) // _WHITENING_FRAMES
    sample = np.concatenate([example.frames[::stride] for example in examples])
    memory.adapt(sample, head.weights[0].numpy())
    batches = Batches(examples, memory.alphabet, memory.slots)
    trainer = Trainer(memory, head)
    rate = keras.optimizers.schedules.CosineDecay(LEARNING_RATE, epochs * batches.steps)
    optimizer = keras.optimizers.AdamW(rate, WEIGHT_DECAY, global_clipnorm=1.0)
    trainer.compile(optimizer, jit_compile=False)
    optimizer.build(trainer.trainable_variables)
    state = tf.train.Checkpoint(variables=[*memory.weights, *optimizer.variables])
    saved = tf.train.CheckpointManager(state, progress, max_to_keep=1)
    saved.restore_or_initialize()

    def inputs(epoch: int) -> Iterator[tuple]:
        return ((tuple(batch),) for batch in batches.epoch(epoch))

    numbers = [tf.TensorSpec([None], tf.int32)] * (len(Batch._fields) - 1)
    specs = ((tf.TensorSpec([None, memory.width]), *numbers),)
    for epoch in range(int(optimizer.iterations) // batches.steps, epochs):
        data = tf.data.Dataset.from_generator(
            functools.partial(inputs, epoch), output_signature=specs
        )
        print(f"Epoch {epoch + 1} of {epochs}", flush=True)
        trainer.fit(
            data.apply(tf.data.experimental.assert_cardinality(batches.steps)),
            shuffle=False,
            verbose=1 if sys.stdout.isatty() else 2,
            callbacks=callbacks,
        )
        saved.save()


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", type=Path, help="JSON lines with audio_filepath and text")
    parser.add_argument("work", type=Path, help="for features, progress and memory.keras")
    parser.add_argument("--model", default=DEFAULT_CTC_MODEL, metavar="NAME|DIR")
    parser.add_argument("--revision", metavar="REV", help="the model's branch, tag or commit")
    parser.add_argument("--epochs", type=int, default=EPOCHS)
    parser.add_argument(
        "--lookahead", type=int, default=LOOKAHEAD, help="frames that a stream would wait for"
    )
    parser.add_argument("--int8", action="store_true", help="encode faster on a CPU")
    args = parser.parse_args(arguments)
    if args.epochs < 1:
        parser.error(f"--epochs is {args.epochs}; give 1 or more")

    try:
        checkpoint = Checkpoint(args.model, args.revision)
        vocabulary = ctc_vocabulary(checkpoint)
        model = check_settings(checkpoint, None, None).load()
        keras.utils.set_random_seed(0)
        encoder = f"{Path(args.model).name} {model.fingerprint}"
        width = model.config.hidden_size
        memory = tfbias.AssociativeMemory(vocabulary, width, encoder, lookahead=args.lookahead)
        encode = stored_encoder(model, args.work / "features", args.int8)
        examples = read_examples(args.manifest, model, vocabulary, encode)
    except (tfbias.InputError, OSError) as error:
        sys.exit(f"error: {error}")
    # Another manifest, model or setting is another run.
    settings = f"{encoder} {args.epochs} {args.lookahead}" + " int8" * args.int8
    run = hashlib.sha256(args.manifest.read_bytes() + settings.encode())
    train(memory, model.lm_head, examples, args.epochs, args.work / f"run-{run.hexdigest()[:8]}")
    memory.save(args.work / "unfinished.keras")
    print(f"wrote {(args.work / 'unfinished.keras').replace(args.work / 'memory.keras')}")


if __name__ == "__main__":
    main()
