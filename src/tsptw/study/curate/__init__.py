"""`curate`: choosing the instances of a training set, and splitting them."""
