"""Checks of what users pass in, made once for every front end."""
