"""The guided test of a vehicle with its propellers off."""
