"""Whisper beside faster-whisper, on everyday speech."""
