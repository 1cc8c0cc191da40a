"""Run the estimators over a recorded flight, and score them."""
