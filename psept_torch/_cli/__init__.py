"""The command `psept`. The files beside the commands' own hold what several of them share."""

from typing import NamedTuple


class Command(NamedTuple):
    summary: str
    extra: str  # The command's packages are in this extra of psept_torch.
    module: str  # It has `main(argv, program)`.


COMMANDS = {
    "extract": Command(
        "turn a folder of images into a table of features", "files", f"{__name__}.extract.command"
    ),
    "view": Command(
        "write a page on which to look through such a table", "view", f"{__name__}.view.command"
    ),
    "train": Command(
        "train a classifier, test it and save it", "train", f"{__name__}.train.command"
    ),
    "predict": Command(
        "label a folder of images with a saved classifier", "files", f"{__name__}.predict"
    ),
}
