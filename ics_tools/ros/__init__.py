"""The parts of the `ics` command that talk to running nodes."""
