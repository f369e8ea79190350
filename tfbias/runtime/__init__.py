"""Tensor idioms, and running a graph under XLA, TensorFlow or LiteRT."""
