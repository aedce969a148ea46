"""Copula base classes, derived methods, fitting and tests. No family is named here."""
