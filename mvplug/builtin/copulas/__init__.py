"""The built-in copula families."""

COPULAS: list[type] = []
