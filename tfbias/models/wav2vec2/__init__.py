"""wav2vec 2.0 with a CTC head."""

from tfbias.moved import names_of

__getattr__ = names_of(__name__)
