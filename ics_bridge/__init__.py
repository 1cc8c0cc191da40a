"""The link to a real vehicle and to motion capture."""
