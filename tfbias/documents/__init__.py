"""Draws a phrase list from documents: their formats, their words, their names and terms."""
