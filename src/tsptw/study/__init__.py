"""The public verbs, one to a file. Each checks its arguments before it writes anything."""
