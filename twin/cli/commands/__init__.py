"""One module a command, each with `register(app)`.

Every module here is imported for `--help`, so each imports what does the work inside its command.
"""
