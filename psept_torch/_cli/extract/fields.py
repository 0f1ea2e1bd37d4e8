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
from psept_torch._cli.extract.patterns import (
    CHANNEL,
    COMPARTMENT,
    SLICE,
    described,
    joins_channels,
    joins_compartments,
    key_names,
    keys_of,
    mask_keys,
    matcher,
)
from psept_torch._cli.extract.scenes import file_and_scene, with_scenes
from psept_torch._cli.files import Listing, is_cellposes_pickle, is_original, list_images, wanted
from psept_torch.io._channels import as_word
from psept_torch.io._formats import PICKLE, is_zarr

_NARROW = "narrow --mask-pattern, or tell them apart by a group (?P<compartment>...)"

_Slices = dict[str, list[str]]  # The files that have each value of the group z.


class Field(NamedTuple):
    files: tuple[str, ...]  # The path of each channel, below the folder of images.
    keys: tuple[str, ...] = ()  # What the pattern's other groups matched.
    masks: tuple[str, ...] = ()  # The path of each compartment, below the folder of masks.
    slices: tuple[tuple[str, ...], ...] = ()  # Each channel's later slices, if they are files.

    @property
    def name(self) -> str:
        return self.files[0]


class Found(NamedTuple):
    fields: list[Field]  # Sorted by name.
    channels: list[str] | None  # The pattern's channels, or else the ones that the user named.
    compartments: list[str] | None
    skipped: dict[str, str]  # Folders and fields, each with the reason.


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
    labels: list[str] | None
    stack: str | None
    scene: str | None
    store: str | None  # The one OME-Zarr in `images` that is to be read, if it was given as such.

    @property
    def keys(self) -> list[str]:
        return key_names(self.pattern, self.stack)

    def find(self, channels: list[str] | None, *excluded: Path) -> Found:
        if self.store:
            listing = Listing([self.store], [], {})
        else:
            listing = list_images(self.images, *filter(None, [self.masks]), *excluded)
        if listing.others:
            tell(f"Not images, and passed over: {some(listing.others)}")
        skipped = dict(listing.unreadable)
        names = listing.images
        masks: list[str] = []
        if self.masks and not self.labels:
            names, masks = self._images_and_masks(listing, skipped, excluded)
        names = self._chosen(names)
        if self.pattern is None:
            fields = [Field((name,)) for name in names]
        else:
            fields, channels = _group(names, self.pattern, self.keys, channels, skipped)
        compartments = self.compartments
        if self.labels:
            compartments = compartments or (self.labels if self.labels[1:] else None)
            for label in self.labels:
                fields = self._paired(fields, [label], f"labels {label}")
        elif joins_compartments(self.pattern, self.mask_pattern):
            by_compartment = self._by_compartment(masks)
            compartments = list(by_compartment)
            for compartment, own in by_compartment.items():
                fields = self._paired(fields, own, f"mask of {compartment}")
        elif self.masks:
            fields = self._paired(fields, masks, "mask")
        if self.mask_pattern:
            _question_shared_keys(fields)
        return Found(fields, channels, compartments, skipped)

    def _chosen(self, names: list[str]) -> list[str]:
        """Apply the pattern, and put scenes in the place of their files."""
        search, given = matcher(self.pattern) if self.pattern else None, names
        matched = list(filter(search, names))
        if all(map(is_original, matched)):  # The pattern may ask for scenes or wells.
            matched = list(filter(is_original, names))
        names = wanted(self.images, matched, "choose them with --pattern")
        unmatched = set(given) - set(matched)
        if self.scene is None:
            # As rows, the positions of a TIFF count among its planes.
            names = with_scenes(self.images, names, of_tiffs=self.stack != "rows")
        if not (chosen := list(filter(search, names))):
            example = (names or given)[0].replace("//", "/")
            raise InputError(
                f"--pattern matches no file. It is searched in paths such as {example}"
            )
        if unmatched := unmatched | set(names) - set(chosen):
            tell(f"Not matched by --pattern, and left out: {some(unmatched)}")
        return chosen

    def _matches(self, masks: list[str]) -> dict[str, re.Match[str]]:
        assert self.mask_pattern
        search = matcher(self.mask_pattern)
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
            matcher(self.mask_pattern)
            if self.mask_pattern
            else lambda name: _stem(name).endswith(normalize("NFC", self.mask_suffix))
        )
        if self.store or self.masks.resolve() != self.images.resolve():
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
        assert self.masks
        by = (
            self._within
            if self.labels
            else self._by_groups
            if self.mask_pattern
            else self._by_suffix
        )
        masks_of = by(masks)
        pairs, unmasked = [], []
        for field in fields:
            found = masks_of(field)
            match [mask for mask in found if not is_original(mask)] or found:
                case []:
                    unmasked.append(field)
                case [mask] if is_cellposes_pickle(self.masks, mask):
                    raise InputError(f"{mask} cannot be a mask: {PICKLE}")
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

    def _within(self, labels: list[str]) -> Callable[[Field], list[str]]:
        """OME-Zarr keeps an image's labels in its folder."""
        return lambda field: [
            name
            for label in labels
            if is_zarr(self.images / (name := f"{field.name}/labels/{label}"))
        ]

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
            by_keys[keys_of(match, shared)].append(mask)
        places = [self.keys.index(name) for name in shared]
        return lambda field: by_keys.get(tuple(field.keys[place] for place in places), [])

    def _advice(self, field: Field, masks: list[str], others_have_one: bool) -> str:
        assert self.masks
        if self.labels:
            own = [
                path.name for path in (self.images / field.name).glob("labels/*") if is_zarr(path)
            ]
            return f"it has {', '.join(sorted(own)) or 'none'}. Pass other --labels"
        if self.mask_pattern:
            return f"none has {described(self.keys, field.keys)}. Pass another --mask-pattern"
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


def _group(
    names: list[str],
    pattern: str,
    columns: list[str],
    channels: list[str] | None,
    skipped: dict[str, str],
) -> tuple[list[Field], list[str] | None]:
    """Join the files that agree in the groups `columns`, if they are channels or slices."""
    search, joins = matcher(pattern), joins_channels(pattern)
    has_slices = SLICE in set(key_names(pattern)) - set(columns)
    fields = []
    files: dict[tuple[str, ...], dict[str, _Slices]] = defaultdict(lambda: defaultdict(dict))
    for name in names:
        match = search(name)
        assert match
        if joins or has_slices:
            own = files[keys_of(match, columns)][as_word(match[CHANNEL] or "") if joins else ""]
            own.setdefault(match[SLICE] if has_slices else "", []).append(name)
        else:
            fields.append(Field((name,), keys_of(match, columns)))
    if fields:
        return fields, channels

    present = sorted({channel for own in files.values() for channel in own}, key=_naturally)
    chosen = channels if joins and channels else present
    if unknown := [channel for channel in chosen if channel not in present]:
        raise InputError(f"--channels names {unknown[0]}, and --pattern finds {', '.join(present)}")
    for keys, by_channel in files.items():
        title = described(columns, keys) or "the one field"
        if missing := [channel for channel in chosen if channel not in by_channel]:
            skipped[title] = f"it has no file for {', '.join(missing)}; --channels picks fewer"
        elif doubled := [(c, same) for c in chosen for same in by_channel[c].values() if same[1:]]:
            channel, same = doubled[0]
            skipped[title] = (
                f"it has {len(same)} files for {channel or 'one slice'}, "
                f"{' and '.join(same[:2])}; add a group that tells them apart"
            )
        else:
            stacks = [[name for [name] in by_channel[channel].values()] for channel in chosen]
            slices = tuple(tuple(stack[1:]) for stack in stacks) if has_slices else ()
            fields.append(Field(tuple(stack[0] for stack in stacks), keys, slices=slices))
    depths = {tuple(map(len, field.slices)): field.name for field in fields}
    if len(depths) > 1:
        tell(f"Fields differ in their number of slices, as {' and '.join(depths.values())} do")
    return sorted(fields), chosen if joins else channels


def _naturally(name: str) -> list[str]:
    """Give a key that sorts ch2 before ch10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _stem(name: str) -> str:
    """Drop the suffix, or both of OME-TIFF's, and spell é alike for macOS and other systems."""
    file, scene = file_and_scene(normalize("NFC", name))
    stem = re.sub(r"(?i)(\.fits)?(\.ome)?$", "", os.path.splitext(file)[0])
    return f"{stem}_{scene.replace('/', '_')}" if scene else stem
