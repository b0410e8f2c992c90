"""What the fields of a file mean, whatever its format."""
