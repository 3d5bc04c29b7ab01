"""The forms that a controller may take, as maps from parameters to its gain."""
