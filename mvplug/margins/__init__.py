"""Laws of one variable: the base class, fitting, goodness of fit and selection."""
