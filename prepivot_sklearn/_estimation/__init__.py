"""From the rows of permuted and resampled groups to their estimates, under any design.

Inside this layer the batch axes come last: P arrangements, then B resamples, with B = 1 for the sample itself.
"""
