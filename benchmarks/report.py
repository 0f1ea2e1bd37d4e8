"""Markdown tables, and the words for their cells."""

from collections.abc import Iterable, Mapping

Row = dict[str, str]


def table(rows: Iterable[Mapping[str, str]]) -> str:
    """Columns come from the rows' keys, and are padded so that the source reads well too."""
    rows = list(rows)
    columns = [[name, *(row[name] for row in rows)] for name in rows[0]]
    padded = []
    for index, (name, *cells) in enumerate(columns):
        width = max(3, len(name), *map(len, cells))
        align, rule = (str.rjust, "-" * (width - 1) + ":") if index else (str.ljust, "-" * width)
        padded.append([align(text, width) for text in (name, rule, *cells)])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*padded, strict=True))


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{figure(seconds * 1e6)} µs" if seconds < 1e-3 else f"{figure(seconds * 1e3)} ms"


def mebibytes(count: int) -> str:
    return f"{count / 2**20:.2f} MiB"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def at_least(value: float, target: float) -> str:
    return f"{figure(value)} (≥ {target:g}: {verdict(value >= target)})"


def at_most(value: float, target: float) -> str:
    return f"{figure(value)} (≤ {target:g}: {verdict(value <= target)})"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"
