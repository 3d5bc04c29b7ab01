"""The result and its report. Nothing here calls the search."""
