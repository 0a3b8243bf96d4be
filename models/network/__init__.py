"""Plants as networks of mixed tanks, clarifiers and controllers, run as ensembles."""

from models.network.engine import Network, Run
from models.network.layout import INFLOW, TEMPERATURE, Clarifier, Controller, Layout, Link, Settling, Tank

__all__ = ["INFLOW", "TEMPERATURE", "Clarifier", "Controller", "Layout", "Link", "Network", "Run", "Settling", "Tank"]
