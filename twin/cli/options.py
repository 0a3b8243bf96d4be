"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

PlantArgument = Annotated[Path, typer.Argument(metavar="PLANT", help="A plant file, or the name of an example.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the plant file, such as flows.waste.flow=400."),
]
