"""A network as SBML."""
