"""`python -m twin` is the `aerotwin` command."""

from twin.cli.app import main

main()
