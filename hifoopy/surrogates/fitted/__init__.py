"""The search for measured responses: it runs on the data, and a fitted model guides it."""
