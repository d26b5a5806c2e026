"""The one permutation loop: a plan, blocks of arrangements, and the count of those as extreme as the data."""
