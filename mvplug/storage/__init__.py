"""Saving and loading models as versioned JSON. A file holds only names and numbers."""
