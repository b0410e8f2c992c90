"""Generating, labelling, solving, curating and reporting on whole datasets."""
