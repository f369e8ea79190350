"""What users hold: a decoder for each search, streams and compiled lists."""
