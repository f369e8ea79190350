"""The formats that a phrase list comes in. `phrase_files.py` chooses among them."""
