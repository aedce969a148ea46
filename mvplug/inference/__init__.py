"""Fitting a joint law, and the plausible laws from which its intervals and bands follow."""
