"""What the HTML pages and their plots share."""
