"""The physics that a simulated flight can run on."""
