"""Plain descriptions of plots, and their Matplotlib form. Nothing here needs bqplot or a browser."""
