"""FastConformer models: Parakeet with a CTC, RNN-T or TDT head, and Nemotron for live audio."""
