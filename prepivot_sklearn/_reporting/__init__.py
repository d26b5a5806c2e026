"""A test's ``Result``, and the summary, report and HTML that are made from it.

Most functions here return a phrase or a sentence, and return an empty string if they have nothing to say. The user's
labels are always shown as text, and never read as markup.
"""
