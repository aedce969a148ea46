"""Regional analysis: screening, homogeneity, the index-flood model and ungauged sites."""
