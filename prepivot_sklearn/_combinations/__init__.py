"""The supported combinations of parameter, design and test: each one's default, or the reason for refusing it."""
