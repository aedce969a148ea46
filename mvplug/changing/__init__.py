"""Laws that change with covariates: their fits, and the risk over a structure's life."""
