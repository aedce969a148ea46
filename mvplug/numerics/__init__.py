"""Numerical methods that advance many small problems together. They know no family."""
