"""From data as people hold it to one checked ``Data``, with errors in the user's own labels."""
