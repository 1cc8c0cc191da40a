"""Fly many cases: which ones, how to run them, and what came out."""
