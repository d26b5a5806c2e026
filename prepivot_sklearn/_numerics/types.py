"""Type aliases for the few kinds of value that have no precise type."""

from typing import Any, TypeAlias

#: A user's container of values or labels: a list, an array, a sparse matrix, or an object of pandas, polars or Arrow.
ArrayLike: TypeAlias = Any
#: One of the user's own labels or column names.
Label: TypeAlias = Any
#: An argument that has not been checked yet, or whatever a user's function returns.
Unchecked: TypeAlias = Any
#: An object of a library that ships no types, such as a Pipeline, a joblib backend or matplotlib's axes.
Untyped: TypeAlias = Any
#: A table for the user: a dict of columns of one length.
ResultTable: TypeAlias = dict[str, Any]
