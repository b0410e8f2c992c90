"""One file for each way in which people write instances."""
