"""How the files were grouped, in words."""

from contextlib import closing
from itertools import takewhile

from psept_torch._cli.console import counted, printable, tell
from psept_torch._cli.extract.fields import Field, spread
from psept_torch._cli.extract.job import Job
from psept_torch._cli.extract.loading import End, Plane
from psept_torch._cli.extract.patterns import described
from psept_torch._columns import DISK, OUTLINE

SHOWN = 4


def first_plane(job: Job, field: Field) -> Plane | None:
    with closing(job.loader.events(field)) as events:
        event = next(events)
    if isinstance(event, End):
        tell(f"Skipped {event.error}")
        return None
    return event


def _contents(plane: Plane) -> str:
    size = "{} × {} px".format(*(plane.piece.whole_size if plane.piece else plane.pixels.shape[1:]))
    if not plane.masks:
        return size
    labels = plane.masks[0]
    count = plane.piece.whole_count if plane.piece else len(set(labels[labels > 0].tolist()))
    return f"{size}, {counted(count, 'object')}"


def show(job: Job) -> bool:
    """Print the groups, reading only the fields shown, and say whether none would be skipped."""
    is_complete = not job.skipped
    channels = job.loader.channels or []
    lines = [f"{counted(len(job.fields), 'field')}, with channels: {', '.join(channels) or 'grey'}"]
    for index, name in enumerate(job.columns.keys):
        values = sorted({field.keys[index] for field in job.fields})
        shown = [*values[:8], "..."] if len(values) > 8 else values
        lines.append(f"{name} has {counted(len(values), 'value')}: {', '.join(shown)}")
    for field in spread(job.fields, SHOWN):
        if (plane := first_plane(job, field)) is None:
            is_complete, contents = False, "cannot be read"
        else:
            contents = _contents(plane)
        lines += ["", f"{described(job.columns.keys, field.keys) or field.name}: {contents}"]
        roles = channels if job.loader.joined else ["image"]
        files = list(zip(roles, field.files, strict=True))
        for place, later in enumerate(field.slices):
            files[place] = (
                roles[place],
                f"{field.files[place]} and {counted(len(later), 'more slice')}",
            )
        files += zip(job.recipe.compartments or ["mask"], field.masks, strict=False)
        width = max(len(role) for role, _ in files)
        lines += [f"  {role:{width}}  {name}" for role, name in files]
    names = job.columns.schema().names
    leading = takewhile(
        lambda c: c.name in (job.columns.plane, *DISK, *OUTLINE), job.columns.values
    )
    features = names[len(list(leading)) - len(job.columns.values) :]
    lines += ["", f"Columns: {', '.join(names[: -len(features)])}"]
    lines += [f"and {counted(len(features), 'feature')}, from {features[0]} to {features[-1]}"]
    print(printable("\n".join(lines)))
    return is_complete
