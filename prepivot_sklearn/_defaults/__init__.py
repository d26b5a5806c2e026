"""The default statistic for each parameter.

The choice depends only on quantities that no permutation changes, such as the group sizes, so the test stays exact.
"""
