"""The page: its markup, style and script, with all of its data as JSON."""

import base64
import hashlib
import json
import math
import posixpath
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from psept_torch._cli.console import counted, printable
from psept_torch._cli.view.layout import Layout
from psept_torch._cli.view.pictures import Pictures
from psept_torch._cli.view.sample import Sample

OUTLIERS = 48


def _plain(value: object) -> object:
    """Give a cell that JSON and JavaScript hold exactly. Any other kind becomes text."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    is_number = type(value) is int and abs(value) <= 2**53
    return value if value is None or is_number else str(value)


def _columns(sample: Sample) -> list[dict[str, Any]]:
    """List the columns that are no features, and the files' folders if there are several."""
    columns = dict(sample.others)
    folders = [posixpath.dirname(str(file)) for file in next(iter(columns.values()))]
    if len(set(folders)) > 1:
        columns.setdefault("folder", folders)
    return [{"name": name, "cells": list(map(_plain, cells))} for name, cells in columns.items()]


def _summary(sample: Sample) -> str:
    count, features = sample.features.shape
    text = f"{counted(count, 'row')}, by {counted(features, 'feature')}."
    if count + sample.unusable < sample.total:
        text += f" They are a sample of the table's {sample.total:,}, drawn evenly from its files."
    if sample.unusable:
        text += f" Left out for having no finite feature: {sample.unusable:,}."
    return text


def render(title: str, sample: Sample, layout: Layout, pictures: Pictures) -> str:
    data = {
        "title": printable(title),
        "summary": _summary(sample),
        "rows": sample.rows.tolist(),
        "columns": _columns(sample),
        "places": layout.places.astype(float).round(4).tolist(),
        "neighbours": layout.neighbours.tolist(),
        "outliers": np.argsort(-layout.oddness)[
            : min(OUTLIERS, len(sample.rows) // 4 + 1)
        ].tolist(),
        "channels": list(pictures.channels.items()),
        "outlines": list(pictures.outlines.items()),
        "pictures": [tile and base64.b64encode(tile).decode() for tile in pictures.tiles],
    }
    html, style, script = (
        files(__package__).joinpath(f"page.{suffix}").read_text("utf-8")
        for suffix in ("html", "css", "js")
    )
    # The browser runs this one script and loads nothing, whatever the user's text may hold.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # In a script element, "<" could end the element or start a comment.
    text = json.dumps(data, separators=(",", ":")).replace("<", r"\u003c")
    return Template(html).substitute(
        digest=digest,
        style=f"<style>{style}</style>",
        data=f'<script id="data" type="application/json">{text}</script>',
        script=f'<script type="module">{script}</script>',
    )
