"""What `psept train` prints."""

from collections.abc import Sequence

from torch import Tensor

from psept_torch._cli.console import counted, printable
from psept_torch._cli.train.inputs import Inputs
from psept_torch._cli.train.picture import Curves

RARE = 3  # A class is rare if another has so many times its images.
MISSED = 0.2  # A class is missed if its recall is this far below the best one.


def print_inputs(inputs: Inputs) -> None:
    print(printable(f"{len(inputs.classes)} classes: {', '.join(inputs.classes)}"))
    channels, height, width = inputs.data.train.images.shape[1:]
    crop, names = inputs.intake.frame.crop, inputs.intake.channel_names
    origin = f", from the middle {crop} px" if crop else ""
    named = f": {', '.join(names)}" if names else ""
    print(f"Images: {height} × {width} px{origin}, with {counted(channels, 'channel')}{named}")


def print_accuracies(curves: Curves, angles: Sequence[float]) -> None:
    print("\nAngle", *curves, sep="   ")
    for angle in angles:
        cells = (f"{curve[angle]:.2f}%".rjust(len(name)) for name, curve in curves.items())
        print(f"{angle:4g}°", *cells, sep="   ")


def print_recalls(confusion: Tensor, classes: list[str]) -> None:
    """Print the share of each class's test images that were found, which accuracy can hide."""
    names = [printable(name) for name in classes]
    width = max(map(len, ["Class", *names]))
    print(f"\n{'Class':{width}}    Recall   Found")
    found, totals = confusion.diagonal().tolist(), confusion.sum(1).tolist()
    for name, right, total in zip(names, found, totals, strict=True):
        recall = f"{right / total:.2%}" if total else "-"
        print(f"{name:{width}}   {recall:>7}   {right:,} of {total:,}")


def advise_balance(confusion: Tensor, train_labels: Tensor, classes: list[str]) -> None:
    counts = train_labels.bincount(minlength=len(classes))
    recalls = confusion.diagonal() / confusion.sum(1)
    is_missed = recalls <= recalls.nan_to_num().max() - MISSED
    if places := (is_missed & (RARE * counts <= counts.max())).nonzero().flatten().tolist():
        names = ", ".join(classes[place] for place in places)
        print(printable(f"Rare and often missed: {names}. Try --balance"))
