"""Read flight logs of every kind into the same arrays."""
