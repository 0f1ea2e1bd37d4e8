"""Other ways to register two images. Each gives angle, scale, and the shift's rows and columns."""

import math
from collections.abc import Callable
from typing import Any

import cv2
import imreg_dft
import numpy as np
from scipy import fft
from skimage import filters, registration, transform

from .views import Array, view

Pose = list[float]
NO_ANSWER = [math.nan] * 4


def imreg(a: Array, b: Array) -> Pose:
    try:
        found = imreg_dft.similarity(b, a)
    except ValueError:  # It refuses a scale that it finds implausible.
        return NO_ANSWER
    return [math.radians(found["angle"]), found["scale"], *found["tvec"]]


def scikit_image(a: Array, b: Array) -> Pose:
    """The steps of its gallery's log-polar example, which finds the angle up to half a turn.

    Both half turns are then tried, and the shift comes from its cross-correlation.
    """
    side = len(a)
    window, radius = filters.window("hann", a.shape), side // 4
    detail = [filters.difference_of_gaussians(image, 1, 4) for image in (a, b)]
    spectra = (np.abs(fft.fftshift(fft.fft2(image * window))) for image in detail)
    options = {"center": (side // 2,) * 2, "radius": radius, "output_shape": (360, side)}
    polar = [transform.warp_polar(image, scaling="log", **options)[:180] for image in spectra]
    correlate: Callable[..., Any] = registration.phase_cross_correlation
    (degrees, rings), _, _ = correlate(*polar, upsample_factor=10, normalization=None)
    scale, trials = radius ** (rings / side), []
    for angle in math.radians(degrees) + np.array([0, math.pi]):
        turned = view(detail[0], a.shape, (angle, scale, 0, 0)) * window
        shift, error, _ = correlate(
            detail[1] * window, turned, upsample_factor=20, normalization=None
        )
        trials.append((error, [angle, scale, *shift]))
    return min(trials)[1]


def sift(a: Array, b: Array) -> Pose:
    """OpenCV's keypoints, with Lowe's ratio test and RANSAC."""
    detector = cv2.SIFT.create(enable_precise_upscale=True)
    greys = (np.uint8(255 * image.clip(0, 1)) for image in (a, b))
    (points_a, of_a), (points_b, of_b) = (
        detector.detectAndCompute(np.asarray(x), None) for x in greys
    )
    if min(len(points_a), len(points_b)) < 2:
        return NO_ANSWER
    nearest = cv2.BFMatcher().knnMatch(of_a, of_b, 2)
    kept = [first for first, second in nearest if first.distance < 0.75 * second.distance]
    if len(kept) < 2:
        return NO_ANSWER
    center = (np.array(a.shape[::-1]) - 1) / 2
    source = np.array([points_a[match.queryIdx].pt for match in kept]) - center
    target = np.array([points_b[match.trainIdx].pt for match in kept]) - center
    matrix, _ = cv2.estimateAffinePartial2D(source, target)
    if matrix is None:
        return NO_ANSWER
    (cos, sin, col), (_, _, row) = matrix.tolist()
    return [math.atan2(sin, cos), math.hypot(sin, cos), row, col]


PEERS: dict[str, Callable[[Array, Array], Pose]] = {
    "imreg_dft": imreg,
    "scikit-image": scikit_image,
    "OpenCV's SIFT": sift,
}
