"""The variables, and their map to the coordinates that strategies search in."""
