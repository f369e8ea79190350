"""Word graphs (TLG): building them, their files, and their arrays. No TensorFlow here."""
