"""Small models of large plants."""
