"""Choosing a training set: its options, the index of the sources, the selection and the splits."""
