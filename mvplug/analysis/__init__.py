"""Whole analyses, from files to results: each command is one call of these."""
