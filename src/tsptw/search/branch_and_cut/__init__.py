"""Branch and cut, for instances with few windows."""
