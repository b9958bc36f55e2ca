"""Several fits side by side, as a journal prints them.

==================  ==============================================================================
``results_table``   The function, and the table that it returns
``columns``         One fit as a column, whether it is ours, arch's or statsmodels'
``layout``          The columns as cells, with their stars and notes
``rendering``       Those cells as text, HTML, CSV and LaTeX
==================  ==============================================================================
"""
