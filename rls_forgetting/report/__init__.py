"""One report of an identification, as data, text, a figure and a page."""
