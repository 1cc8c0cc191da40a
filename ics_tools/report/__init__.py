"""From bags to a page that says how the flights went and what to tune."""
