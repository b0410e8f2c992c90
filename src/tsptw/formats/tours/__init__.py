"""Tours as people write them, singly and for a whole set."""
