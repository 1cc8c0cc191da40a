"""From four figures and a flight to a vehicle file."""
