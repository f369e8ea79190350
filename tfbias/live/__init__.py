"""Transcribes audio while it arrives. Only a model that encodes in chunks needs TensorFlow here."""
