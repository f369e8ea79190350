"""Speech models in Keras, and the audio and checkpoints that they read."""

from tfbias.moved import old_attributes

__getattr__ = old_attributes(__name__)
