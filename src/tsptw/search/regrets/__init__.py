"""What each next stop costs against the best one, and tours drawn by that."""
