"""What copulas and margins share: parameters, stacks, and the running of authors' formulas."""
