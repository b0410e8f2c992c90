"""Dynamic programming over the suffixes of routes, for travel times and regrets."""
