"""Many columns at once: in chunks, by step-down maxima, or by the false discovery rate."""
