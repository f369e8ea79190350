"""The model interface, its registry and checkpoints, and a folder for each model."""

from tfbias.moved import old_attributes

__getattr__ = old_attributes(__name__)
