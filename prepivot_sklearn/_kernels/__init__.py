"""Arrays in, arrays out. Every trick for speed lives here, and each is tested against a slow version.

Batch axes come last, where they are contiguous: P arrangements, then B resamples. A kernel that is given
single precision works in it, and returns NaN wherever that has lost too many digits.
"""
