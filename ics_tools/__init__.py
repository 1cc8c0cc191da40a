"""The `ics` command and what it runs."""
