"""Files as fields: an image in one file or in one for each channel, and its masks."""

import os
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from psept_torch._cli.console import InputError, some, tell
from psept_torch._cli.files import Listing, list_images
from psept_torch.io._channels import as_word

CHANNEL = "channel"
COMPARTMENT = "compartment"
_NARROW = "narrow --mask-pattern, or tell them apart by a group (?P<compartment>...)"


class Field(NamedTuple):
    files: tuple[str, ...]  # The path of each channel, below the folder of images.
    keys: tuple[str, ...] = ()  # What the pattern's other groups matched.
    masks: tuple[str, ...] = ()  # The path of each compartment, below the folder of masks.

    @property
    def name(self) -> str:
        return self.files[0]


class Found(NamedTuple):
    fields: list[Field]  # Sorted by name.
    channels: list[str] | None  # The pattern's channels, or else the ones that the user named.
    compartments: list[str] | None
    skipped: dict[str, str]  # Folders and fields, each with the reason.


def key_names(pattern: str | None) -> list[str]:
    """The named groups that become columns."""
    return [name for name in re.compile(pattern or "").groupindex if name != CHANNEL]


def joins_compartments(pattern: str | None, mask_pattern: str | None) -> bool:
    """A group of this name that the images have too is a column like any other."""
    return COMPARTMENT in set(key_names(mask_pattern)) - set(key_names(pattern))


def mask_keys(pattern: str | None, mask_pattern: str | None) -> list[str]:
    """The named groups by which a field finds its masks."""
    joins = joins_compartments(pattern, mask_pattern)
    return [name for name in key_names(mask_pattern) if not (joins and name == COMPARTMENT)]


def joins_channels(pattern: str | None) -> bool:
    return CHANNEL in re.compile(pattern or "").groupindex


@dataclass(frozen=True)
class Search:
    """The options that decide which files go together. Each is the flag of the same name."""

    images: Path
    masks: Path | None
    pattern: str | None
    mask_pattern: str | None
    mask_suffix: str
    skip_unmasked: bool
    compartments: list[str] | None

    def find(self, channels: list[str] | None, *excluded: Path) -> Found:
        listing = list_images(self.images, *filter(None, [self.masks]), *excluded)
        if listing.others:
            tell(f"Not images, and passed over: {some(listing.others)}")
        skipped = dict(listing.unreadable)
        names = listing.images
        masks: list[str] = []
        if self.masks:
            names, masks = self._images_and_masks(listing, skipped, excluded)
        if self.pattern is None:
            fields = [Field((name,)) for name in names]
        else:
            fields, channels = _group(names, self.pattern, channels, skipped)
        compartments = self.compartments
        if joins_compartments(self.pattern, self.mask_pattern):
            by_compartment = self._by_compartment(masks)
            compartments = list(by_compartment)
            for compartment, own in by_compartment.items():
                fields = self._paired(fields, own, f"mask of {compartment}")
        elif self.masks:
            fields = self._paired(fields, masks, "mask")
        if self.mask_pattern:
            _question_shared_keys(fields)
        return Found(fields, channels, compartments, skipped)

    def _matches(self, masks: list[str]) -> dict[str, re.Match[str]]:
        assert self.mask_pattern
        search = _matcher(self.mask_pattern)
        if not (matches := {mask: match for mask in masks if (match := search(mask))}):
            raise InputError(f"--mask-pattern matches no file in {self.masks}, such as {masks[0]}")
        return matches

    def _by_compartment(self, masks: list[str]) -> dict[str, list[str]]:
        """Sort the masks into the compartments, of which nuclei come first by default."""
        files = defaultdict(list)
        for mask, match in self._matches(masks).items():
            files[as_word(match[COMPARTMENT] or "")].append(mask)
        present = sorted(files, key=lambda c: (not c.casefold().startswith("nuc"), _naturally(c)))
        if "" in present:
            raise InputError(f"--mask-pattern finds no compartment in {files[''][0]}")
        if unknown := [name for name in self.compartments or [] if name not in present]:
            raise InputError(
                f"--compartments names {unknown[0]}, and --mask-pattern finds {', '.join(present)}"
            )
        if not self.compartments and len(present) > 1:
            tell(f"Each object of {present[0]} gets a row. --compartments gives another order")
        return {name: files[name] for name in self.compartments or present}

    def _images_and_masks(
        self, listing: Listing, skipped: dict[str, str], excluded: tuple[Path, ...]
    ) -> tuple[list[str], list[str]]:
        assert self.masks
        is_mask: Callable[[str], object] = (
            _matcher(self.mask_pattern)
            if self.mask_pattern
            else lambda name: _stem(name).endswith(normalize("NFC", self.mask_suffix))
        )
        if self.masks.resolve() != self.images.resolve():
            apart = list_images(self.masks, self.images, *excluded)
            skipped |= {f"{self.masks}/{name}": why for name, why in apart.unreadable.items()}
            return listing.images, apart.images
        if not (self.mask_pattern or self.mask_suffix):
            raise InputError(
                "images and masks share a folder, so --mask-suffix or --mask-pattern must tell "
                "them apart"
            )
        if not (names := [name for name in listing.images if not is_mask(name)]):
            raise InputError(f"{self.images} holds masks only")
        return names, listing.images

    def _paired(self, fields: list[Field], masks: list[str], noun: str) -> list[Field]:
        masks_of = self._by_groups(masks) if self.mask_pattern else self._by_suffix(masks)
        pairs, unmasked = [], []
        for field in fields:
            match masks_of(field):
                case []:
                    unmasked.append(field)
                case [mask]:
                    pairs.append(field._replace(masks=(*field.masks, mask)))
                case several:
                    advice = _NARROW if self.mask_pattern else "keep one"
                    raise InputError(
                        f"{field.name} has several masks in {self.masks}, "
                        f"{' and '.join(several[:2])}; {advice}"
                    )
        left_out = [field.name for field in unmasked]
        if unmasked and not (self.skip_unmasked and pairs):
            raise InputError(
                f"no {noun} for {some(left_out)}: {self._advice(unmasked[0], masks, bool(pairs))}"
                ", or --skip-unmasked to leave such images out"
            )
        if unmasked:
            tell(f"Without a {noun}, and left out: {some(left_out)}")
        return pairs

    def _by_suffix(self, masks: list[str]) -> Callable[[Field], list[str]]:
        by_stem = defaultdict(list)
        for mask in masks:
            by_stem[_stem(mask)].append(mask)
        suffix = normalize("NFC", self.mask_suffix)
        return lambda field: [
            m for name in field.files for m in by_stem.get(_stem(name) + suffix, [])
        ]

    def _by_groups(self, masks: list[str]) -> Callable[[Field], list[str]]:
        """A mask whose pattern lacks a group, such as the time, serves all of its values."""
        shared = mask_keys(self.pattern, self.mask_pattern)
        by_keys = defaultdict(list)
        for mask, match in self._matches(masks).items():
            by_keys[_keys(match, shared)].append(mask)
        places = [key_names(self.pattern).index(name) for name in shared]
        return lambda field: by_keys.get(tuple(field.keys[place] for place in places), [])

    def _advice(self, field: Field, masks: list[str], others_have_one: bool) -> str:
        assert self.masks
        if self.mask_pattern:
            return f"none has {described(self.pattern, field.keys)}. Pass another --mask-pattern"
        stem = _stem(field.name)
        endings = [name[len(stem) :] for name in map(_stem, masks) if name.startswith(stem)]
        likely = (
            "_mask" if others_have_one else min(filter(None, endings), key=len, default="_mask")
        )
        return (
            f"{self.masks / (stem + self.mask_suffix)}.* is missing. Pass --mask-suffix={likely} "
            "if the masks' names end so"
        )


def spread(fields: list[Field], count: int) -> list[Field]:
    """Pick the first field, the last, and some evenly between."""
    if len(fields) <= count:
        return fields
    return [fields[index * (len(fields) - 1) // (count - 1)] for index in range(count)]


def _question_shared_keys(fields: list[Field]) -> None:
    """Warn of fields that no group tells apart, such as the same well on two plates."""
    firsts: dict[tuple[str, ...], Field] = {}
    for field in fields:
        if (first := firsts.setdefault(field.keys, field)) is not field:
            tell(
                f"{first.name} and {field.name} agree in every group of --pattern, and so share "
                f"the mask {field.masks[0]}. If they should not, add a group that tells them apart"
            )
            return


def described(pattern: str | None, keys: tuple[str, ...]) -> str:
    return ", ".join(f"{name} {key}" for name, key in zip(key_names(pattern), keys, strict=True))


def _group(
    names: list[str], pattern: str, channels: list[str] | None, skipped: dict[str, str]
) -> tuple[list[Field], list[str] | None]:
    search, columns, joins = _matcher(pattern), key_names(pattern), joins_channels(pattern)
    fields, unmatched = [], []
    files: dict[tuple[str, ...], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name in names:
        if not (match := search(name)):
            unmatched.append(name)
        elif joins:
            files[_keys(match, columns)][as_word(match[CHANNEL] or "")].append(name)
        else:
            fields.append(Field((name,), _keys(match, columns)))
    if len(unmatched) == len(names):
        raise InputError(f"--pattern matches no file. It is searched in paths such as {names[0]}")
    if unmatched:
        tell(f"Not matched by --pattern, and left out: {some(unmatched)}")
    if not joins:
        return fields, channels

    present = sorted({channel for own in files.values() for channel in own}, key=_naturally)
    if unknown := [channel for channel in channels or [] if channel not in present]:
        raise InputError(f"--channels names {unknown[0]}, and --pattern finds {', '.join(present)}")
    channels = channels or present
    for keys, own in files.items():
        title = described(pattern, keys) or "the one field"
        if missing := [channel for channel in channels if channel not in own]:
            skipped[title] = f"it has no file for {', '.join(missing)}; --channels picks fewer"
        elif doubled := [channel for channel in channels if len(own[channel]) > 1]:
            skipped[title] = (
                f"it has {len(own[doubled[0]])} files for {doubled[0]}, "
                f"{' and '.join(own[doubled[0]][:2])}; add a group that tells them apart"
            )
        else:
            fields.append(Field(tuple(own[channel][0] for channel in channels), keys))
    return sorted(fields), channels


def _matcher(pattern: str) -> Callable[[str], re.Match[str] | None]:
    search = re.compile(normalize("NFC", pattern)).search
    return lambda name: search(normalize("NFC", name))


def _keys(match: re.Match[str], names: list[str]) -> tuple[str, ...]:
    return tuple(match[name] or "" for name in names)


def _naturally(name: str) -> list[str]:
    """Give a key that sorts ch2 before ch10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _stem(name: str) -> str:
    """Drop the suffix, or both of OME-TIFF's, and spell é alike for macOS and other systems."""
    stem = os.path.splitext(normalize("NFC", name))[0]
    return stem.removesuffix(".ome").removesuffix(".fits")
