"""One module for each `ics` command, with `add_arguments(parser)` and `run(arguments)`."""
