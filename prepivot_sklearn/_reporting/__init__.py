"""A test's record, and its forms: a summary, a sentence, and a table in HTML. Users' text stays text in all."""
