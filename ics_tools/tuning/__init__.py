"""Finding gains, and showing their margins."""
