"""The scripts behind the findings."""
