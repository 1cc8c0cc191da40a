"""Reference paths: time in, derivatives out."""
