"""The cluster mass test: which columns are neighbours, each column's score, and the regions' p-values."""
