"""What every part shares: the vehicle, frames, signals, messages and file readers."""
