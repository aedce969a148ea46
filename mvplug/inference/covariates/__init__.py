"""Fitting a joint law whose parameters depend on covariates, and its uncertainty."""
