"""Tables with a row for each stop: the Dumas and Solomon formats, and delivery logs in any kind of file."""
