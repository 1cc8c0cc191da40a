"""A flight in one process: its set-up, its runner and its score."""
