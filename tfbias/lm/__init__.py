"""N-gram language models: their files, their tables, and their part in a search."""
