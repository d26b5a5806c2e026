"""What combines with what: the default for each case, or the reason why there is none."""
