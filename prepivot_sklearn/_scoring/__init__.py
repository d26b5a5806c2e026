"""Models on one test set: each case's influence on each model's score, as a pseudo-value."""
