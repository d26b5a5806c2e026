"""Numerical routines that take arrays and return arrays. All tricks for speed are here, with tests against slow code.

A few terms recur. A *cell* is one group's rows in one stratum. A *run* is a set of neighbouring cells of the same size.
A *tile* is a piece of work that fits in the cache. Values are *anchored* if one of their own cell's middle values has
been subtracted from them.

Batch axes come last, where they are contiguous: P arrangements, then B resamples. A kernel that is given single
precision works in it, and returns NaN wherever that has lost too many digits.
"""
