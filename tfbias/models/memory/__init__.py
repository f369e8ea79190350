"""The associative memory, which lets a model read the list too."""
