"""The model that `fit` trains: the memory, under the frozen CTC layer."""

from typing import Any

import keras
import tensorflow as tf

import tfbias
from recipes.memory.batches import Batch
from tfbias.models.memory.shortlist import CLASSES, SpelledList, fill_slots, phrase_scores
from tfbias.runtime import ops

LOSS_WEIGHTS = {"ctc": 1.0, "drift": 1.0, "attention": 0.3, "trigrams": 0.3}
_TINY = 1e-9


class Trainer(keras.Model):
    """Sums four losses, each in nats a token of the transcripts.

    - `ctc`: of the biased frames, which is the aim.
    - `drift`: from the frozen model's scores, outside the listed phrases. Without it, the memory
      adapts to the training speech, and spoils other speech.
    - `attention`: on the symbol that each frame emits. With hours of speech and not thousands, the
      CTC loss alone does not teach where to look.
    - `trigrams`: of the first pass's guess at the symbols around each frame.

    Args:
        memory: What is trained.
        head: The frozen layer from frames `[T, width]` to logits `[T, V]`.
    """

    def __init__(self, memory: tfbias.AssociativeMemory, head: Any) -> None:
        super().__init__()
        head.trainable = False
        self.memory, self.head = memory, head
        self.parts = [keras.metrics.Mean(name=name) for name in LOSS_WEIGHTS]
        self.built = True

    def call(self, arrays: tuple[tf.Tensor, ...], training: bool = False) -> tf.Tensor:
        """The losses `[4]` of a `Batch`."""
        batch, memory = Batch(*arrays), self.memory
        listed = SpelledList(batch.symbols, batch.starts, batch.lengths)
        heard = memory.hear(batch.frames, training)
        scores = phrase_scores(listed, memory.counter(heard, tf.ones_like(heard[:, 0])))
        slots = fill_slots(listed, tf.where(batch.is_said > 0, 1.0, scores), memory.slots)
        recall = memory.recall(heard, batch.symbols, slots)

        is_wanted = tf.equal(batch.wanted[:, None], slots.positions + 1)
        is_wanted &= slots.positions < slots.last
        column = tf.reduce_max(ops.as_int(is_wanted) * tf.range(1, memory.slots + 1), 1)
        attended = tf.gather(tf.transpose(recall.attention, [1, 2, 0]), column, batch_dims=1)

        logits, unbiased = self.head(batch.frames + recall.offsets), self.head(batch.frames)
        drift = tf.nn.softmax(unbiased) * (tf.nn.log_softmax(unbiased) - tf.nn.log_softmax(logits))
        losses = [
            self._ctc_loss(logits, batch),
            tf.reduce_sum(drift * ops.as_float(batch.wanted[:, None] < 0)),
            -tf.reduce_sum(tf.math.log(attended + _TINY)) / memory.heads,
            self._trigram_loss(heard, tf.reshape(batch.around, [-1, 3])),
        ]
        return tf.stack(losses) / ops.as_float(tf.size(batch.said))

    def compute_loss(
        self, x: Any, y: Any, y_pred: tf.Tensor, sample_weight: Any = None
    ) -> tf.Tensor:
        for index, part in enumerate(self.parts):
            part.update_state(y_pred[index])
        return tf.reduce_sum(y_pred * list(LOSS_WEIGHTS.values()))

    def _trigram_loss(self, heard: tf.Tensor, around: tf.Tensor) -> tf.Tensor:
        *of_symbols, of_emitting = self.memory.counter.logits(heard)
        emits = ops.as_float(around[:, :1] >= 0)
        misses = tf.nn.sparse_softmax_cross_entropy_with_logits(
            around % CLASSES, tf.stack(of_symbols, 1)
        )
        timing = tf.nn.sigmoid_cross_entropy_with_logits(emits, of_emitting)
        return tf.reduce_sum(emits * misses) + tf.reduce_sum(timing)

    def _ctc_loss(self, logits: tf.Tensor, batch: Batch) -> tf.Tensor:
        losses = tf.nn.ctc_loss(
            tf.RaggedTensor.from_row_lengths(batch.said, batch.said_counts).to_sparse(),
            tf.RaggedTensor.from_row_lengths(logits, batch.frame_counts).to_tensor(),
            label_length=None,
            logit_length=batch.frame_counts,
            logits_time_major=False,
            blank_index=self.memory.vocabulary.blank,
        )
        return tf.reduce_sum(losses)
