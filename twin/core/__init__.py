"""The one object that advances a twin, and what goes in and comes out of it."""
