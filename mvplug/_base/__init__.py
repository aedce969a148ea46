"""Plumbing that every layer shares. It knows no family and no hydrology."""
