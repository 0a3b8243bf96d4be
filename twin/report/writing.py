"""report.html: one page that needs nothing else."""

from contextlib import suppress
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from twin.alerts.words import TITLES
from twin.data.storms import find_storms, flow_tag
from twin.errors import InputError
from twin.forecast.outcome import Rerun
from twin.planning.savings import Savings
from twin.plant.words import number
from twin.report import documents, savings, tanks, timelines
from twin.report.comparing import comparison_rows
from twin.report.drawing import inline
from twin.report.entries import entries_between
from twin.report.story import Story
from twin.times import from_iso, span_text, to_datetime

_HERE = Path(__file__).parent


def write_report(path: Path, story: Story, rerun: Rerun | None, saved: Savings | None = None) -> None:
    plant = story.plant
    pictures, storms, frame = [], [], timelines.Frame(story)
    with suppress(InputError):
        tag = flow_tag(plant, story.record)
        storms = [storm for storm in find_storms(plant, story.with_warm_up) if storm.end >= story.start]
        pictures.append((plant.label_of(tag), timelines.inflow(frame, story, tag, storms)))
    pictures += [(plant.label_of(name), timelines.signal(frame, story, name, rerun)) for name in story.shown]
    fields = [
        {
            "name": name,
            "mixing": tanks.mixing_text(plant.grids[name]),
            "residence": inline(tanks.residence_picture(plant.grids[name])),
            "data": {"frames": [documents.field(time, field) for time, field in frames], "zone": plant.file.timezone},
        }
        for name, frames in story.frames.items()
    ]
    environment = Environment(
        loader=FileSystemLoader(_HERE), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {
        "when": lambda time: to_datetime(time, plant.zone).strftime("%a %d %b %Y %H:%M"),
        "from_iso": from_iso,
        "span": span_text,
        "number": number,
    }
    page = environment.get_template("report.html").render(
        plant=plant,
        story=story,
        titles=TITLES,
        storms=storms,
        entries=entries_between(story.logbook, story.start, story.record.end),
        pictures=pictures,
        rerun=rerun,
        savings=saved and savings.savings_text(plant, saved),
        compared=comparison_rows(plant, rerun.happened, rerun.otherwise) if rerun else [],
        scores=[score for score in (story.last_scored.scores if story.last_scored else ()) if score.tag in story.shown],
        fields=fields,
        viewer=(_HERE.parent / "web/static/field.js").read_text("utf-8") if fields else "",
    )
    path.write_text(page, "utf-8")
