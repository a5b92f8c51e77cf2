"""The report of a run: one HTML page, and the same figures as files for a paper.

story, charts, scenes   what is said, plotted and mapped, as plain data
layout, bearings, costs what those three must work out first
page, figures           the two ways of drawing it: in a browser (assets/), and by matplotlib
"""
