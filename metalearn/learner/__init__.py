"""What FFORMA learns from holdouts: the weights and the interval widths."""
