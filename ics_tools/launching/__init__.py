"""One description of the nodes and arguments, and the two ways to start it."""
