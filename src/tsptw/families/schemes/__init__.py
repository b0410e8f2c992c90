"""One file for each family, or for a few that share their rule."""
