"""Token passing over a word graph (WFST), biased on the words that it writes, as in WeNet."""
