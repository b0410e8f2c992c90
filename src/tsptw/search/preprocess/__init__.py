"""What every search starts from: shortest paths, precedences and tighter windows."""
