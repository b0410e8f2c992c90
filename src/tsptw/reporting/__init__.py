"""Statistics, plots, the page and the card."""
