"""A replay's report, and the other pictures that commands draw."""
