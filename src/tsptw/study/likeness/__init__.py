"""`likeness`: how alike some routes and a family, or another set, are."""
