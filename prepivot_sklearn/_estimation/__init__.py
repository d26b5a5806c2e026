"""Computes the estimates of permuted and resampled groups from their rows, under any design.

Inside this layer the batch axes come last: P arrangements, then B resamples, with B = 1 for the sample itself. In
shapes, k counts the groups, c the columns that a parameter reads, and d or q the estimates that it gives.
"""
