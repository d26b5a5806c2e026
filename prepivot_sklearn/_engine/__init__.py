"""The permutation engine: it scores blocks of arrangements, and counts those that are as extreme as the data."""
