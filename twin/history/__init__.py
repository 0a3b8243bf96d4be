"""The past: records of readings, storms in them, and replays."""
