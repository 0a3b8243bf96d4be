"""One outside system each. Nothing here knows any biology."""
