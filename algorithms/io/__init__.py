"""Files of named arrays. Nothing here knows a fit."""
