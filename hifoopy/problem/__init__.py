"""Plants, goals and a structure as one problem, with its full check and its diagnosis."""
