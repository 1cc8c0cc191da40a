"""The cockpit: one page in the browser to watch, fly and tune."""
