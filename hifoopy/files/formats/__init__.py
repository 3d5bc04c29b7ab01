"""A reader for each file format. Each gives named values, in the forms of `hifoopy.files.values`."""
