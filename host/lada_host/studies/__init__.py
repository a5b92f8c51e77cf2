"""Questions that take several runs to answer: `lada compare`, `lada sweep` and `lada check`. See docs/planning.md.

`outcome` boils one emulated run down to a few figures, and `workers` or `cluster` does that for many at once.
"""
