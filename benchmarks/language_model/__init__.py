"""N-gram fusion beside ctc-beam-decoder and KenLM."""
