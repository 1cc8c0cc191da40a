"""What we add to the paper's law. Each has a switch in the gain file, and is off unless that turns it on."""
