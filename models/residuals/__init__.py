"""The compiled inner loops of diagnosis: how far readings are from a run, and how far they usually are."""
