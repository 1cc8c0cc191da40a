"""Poses from motion capture."""
