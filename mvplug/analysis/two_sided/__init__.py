"""Compound floods: two series, each of which leads a sample of storms."""
