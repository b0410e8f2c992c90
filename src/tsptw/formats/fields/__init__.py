"""What the parts of a file mean, whatever its layout."""
