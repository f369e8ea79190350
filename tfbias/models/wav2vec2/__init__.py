"""wav2vec 2.0 with a CTC head, and its kin HuBERT and MMS."""

from tfbias.moved import old_attributes

__all__ = ["Wav2Vec2", "Wav2Vec2Config"]
__getattr__ = old_attributes(__name__)
