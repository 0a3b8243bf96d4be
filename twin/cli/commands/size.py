"""aerotwin size biofilter and airlift"""

import math
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.terminal import say, table
from twin.errors import InputError


def _quantity(option: str, text: str, kind: str) -> float:
    from twin.plant.units import quantity

    try:
        value = quantity(text, kind)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if not 0 < value < 1e12:
        raise InputError(f"{option}: it must be above zero")
    return value


def biofilter(
    inlet: Annotated[float, typer.Option(min=1e-6, max=1e5, help="Substrate entering, g COD/m3.")] = 50,
    outlet: Annotated[float, typer.Option(min=0, help="Substrate wanted, g COD/m3.")] = 10,
    rate: Annotated[float, typer.Option(min=1e-6, max=1e4, help="Filtration rate, m/h.")] = 5,
    film: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A constant of the film, such as respiration=0.0004."),
    ] = None,
    plot: Annotated[Path, typer.Option(metavar="FILE", help="Where to draw the profile, as PNG.")] = Path(
        "biofilter.png"
    ),
) -> None:
    """The bed height of a submerged biofilter for a wanted outlet."""
    from dataclasses import fields

    from models.biofilter import Biofilm
    from twin.plant.base import suggest
    from twin.plant.overrides import pairs
    from twin.report.designs import biofilter_picture
    from twin.report.drawing import save

    given, known = dict(pairs(film or ())), [each.name for each in fields(Biofilm)]
    for key, value in given.items():
        if key not in known or not isinstance(value, int | float):
            raise InputError(
                f"--set {key}: {'give a plain number, in g, m and hours' if key in known else suggest(key, known)}"
            )
    if not outlet < inlet:
        raise InputError("--outlet must be below --inlet")
    media = Biofilm(**given)
    height = rate * media.contact_time(inlet, outlet)
    if math.isinf(height):
        say(f"No height is enough: below {media.floor:.3f} g/m3 no biofilm lasts, and {outlet:g} is wanted.")
        return
    say(f"Bed height: {height:.3f} m, for {height / rate:.2f} h in the empty bed.")
    say(f"The film thins below {media.thinning_starts:.3g} g/m3, and no bed reaches below {media.floor:.3f} g/m3.")
    save(biofilter_picture(media, inlet, rate, height), plot)
    say(f"The profile is drawn in {plot}.")


def airlift(
    flow: Annotated[str, typer.Option(help="Sewage, m3/d unless a unit is given.")] = "700",
    air: Annotated[str, typer.Option(help="Air, m3/h unless a unit is given.")] = "7950 m3/d",
    depth: Annotated[str, typer.Option(help="Of the water, m.")] = "8.5",
    diffuser_depth: Annotated[str, typer.Option(help="m.")] = "8",
    top_depth: Annotated[str, typer.Option(help="Of the riser's top, m.")] = "0.5",
    tank_area: Annotated[str, typer.Option(help="m2.")] = "50",
    riser_area: Annotated[str, typer.Option(help="m2.")] = "6.76",
    clarifier_area: Annotated[str, typer.Option(help="m2.")] = "30",
    gap_area: Annotated[str, typer.Option(help="Of the gap under the clarifier, m2.")] = "12",
    circulation: Annotated[str | None, typer.Option(help="If measured, m3/d.")] = None,
    loss: Annotated[
        float | None, typer.Option(min=0.1, help="Velocity heads lost; as in the paper's tank by default.")
    ] = None,
    sludge: Annotated[float, typer.Option(min=1, max=1e5, help="g/m3.")] = 3500,
    effluent_solids: Annotated[float, typer.Option(min=0.1, max=1e4, help="Wanted, g/m3.")] = 20,
    bod5: Annotated[float, typer.Option(min=0.1, help="In the sewage, g/m3.")] = 200,
    nitrogen: Annotated[float, typer.Option(min=0, help="In the sewage, g/m3.")] = 35,
    phosphorus: Annotated[float | None, typer.Option(min=0, help="In the sewage, g/m3, if it must be removed.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also solve the flow field, and draw it as PNG.")
    ] = None,
) -> None:
    """Circulation, oxygen use and allowed load of an airlift reactor, and the schemes that suit the sewage."""
    from models.airlift import blanket
    from models.airlift.riser import LOSS, OXYGEN_IN_AIR, Riser
    from models.airlift.schemes import SCHEMES

    sewage, blown = _quantity("--flow", flow, "flow"), 24 * _quantity("--air", air, "airflow")
    gap, surface = _quantity("--gap-area", gap_area, "area"), _quantity("--clarifier-area", clarifier_area, "area")
    depths = _quantity("--diffuser-depth", diffuser_depth, "length"), _quantity("--top-depth", top_depth, "length")
    riser = Riser(_quantity("--riser-area", riser_area, "area"), *depths, loss or LOSS)
    lifted = _quantity("--circulation", circulation, "flow") if circulation else riser.circulation(blown)
    use, intensity, load = riser.oxygen_use(blown, 7.0), lifted / 24 / gap, sewage / 24 / surface
    allowed = float(blanket.allowed_load(effluent_solids, sludge, intensity))
    rows = [
        ("Circulation, m3/d", f"{lifted:,.0f}"),
        ("Circulation through the gap, m3/(m2 h)", f"{intensity:,.0f}"),
        ("Oxygen use, at 7 g/m3 below saturation, %", f"{100 * use:.1f}"),
        ("Oxygen dissolved, kg/d", f"{use * blown * OXYGEN_IN_AIR / 1000:,.1f}"),
        ("Load on the blanket, m/h", f"{load:.3g}"),
        ("Allowed load, m/h", f"{allowed:.3g}"),
        ("Peak upflow by the paper's fit, mm/s", f"{float(blanket.peak_upflow(load, min(intensity, 1e4))):.3g}"),
    ]
    if plot:
        from models.airlift.section import reactor_section
        from twin.report.designs import airlift_picture
        from twin.report.drawing import save

        water, area = _quantity("--depth", depth, "length"), _quantity("--tank-area", tank_area, "area")
        section = reactor_section(riser, water, area, surface, gap, sewage, lifted)
        save(airlift_picture(section), plot)
        rows.append(("Peak upflow in the solved field, mm/s", f"{section.peak_upflow:.3g}"))
    table(["Airlift", ""], rows)
    beyond = intensity > 300 and "the blanket's fits were made for up to 300 m3/(m2 h) through the gap"
    for warning in filter(
        None,
        (beyond, riser.warning(blown), load > allowed and "the blanket is overloaded; widen the clarifier or the gap"),
    ):
        say(f"Warning: {warning}.")
    say()
    verdicts = [
        (s.layout, s.example, "; ".join(s.objections(sewage, bod5, nitrogen, phosphorus)) or "suits") for s in SCHEMES
    ]
    table(["Scheme", "Example", "For this sewage"], verdicts, left=3)


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Design calculations.")
    group.command()(biofilter)
    group.command()(airlift)
    app.add_typer(group, name="size")
