"""The operators as direct sums in float64: slow, obvious, and independent of the library.

Only plain torch operations appear, so autograd through them gives the reference gradients.
"""

import functools
import itertools
import math

import numpy as np
import torch
from scipy.special import eval_jacobi

# Geometry


def arange(*bounds):
    return torch.arange(*bounds, dtype=torch.float64)


def disk(size, center=None, radius=None):
    height, width = size
    row, col = ((height - 1) / 2, (width - 1) / 2) if center is None else center
    return row, col, (min(size) - 1) / 2 if radius is None else radius


def pixel_offsets(size, center=None):
    """How far each pixel lies to the right of the centre, and above it."""
    row, col, _ = disk(size, center)
    return torch.meshgrid(arange(size[1]) - col, row - arange(size[0]), indexing="xy")


def ring_radii(n_radial, rings):
    k = arange(n_radial)
    return {"paper": 0.999 * k / (n_radial - 1), "midpoint": (k + 0.5) / n_radial}[rings]


def ring_weights(n_radial, rings, weighting):
    return ring_radii(n_radial, rings)[:, None] ** {"none": 0, "sqrt": 0.5, "area": 1}[weighting]


def angles(n_angular):
    return -math.pi + 2 * math.pi * arange(n_angular) / n_angular


def next_smooth(least, step=1):
    """The first multiple of `step` from `least` on that has no prime factor above 5."""
    candidates = itertools.count(step * math.ceil(least / step), step)
    return next(n for n in candidates if 30**32 % n == 0)


def default_grid(size, n_max=None, m_max=None, radius=None, order=None):
    *_, radius = disk(size, radius=radius)
    radius = radius.item() if torch.is_tensor(radius) else radius
    n_radial = max(math.ceil(radius), n_max or order or 0) + 1
    n_angular = max(2 * math.pi * radius, 2 * (m_max or 0) if order is None else 2 * order + 1)
    return next_smooth(n_radial), next_smooth(n_angular, step=8)


def chosen_grid(size, n_radial=None, n_angular=None, radius=None, **orders):
    default = default_grid(size, radius=radius, **orders)
    return n_radial or default[0], n_angular or default[1]


# The transform


def radial_basis(n_radial):
    """Phi[n, k]."""
    n, k = arange(n_radial)[:, None], arange(n_radial)
    scale = torch.sqrt((2 - (n == 0).double()) / n_radial)
    return (scale * torch.cos(math.pi * n * (k + 0.5) / n_radial)).cdouble()


def angular_basis(m, n_angular):
    """Psi[m, j] for the given frequencies."""
    return torch.exp(1j * m[:, None] * angles(n_angular)) / math.sqrt(n_angular)


def signed_frequencies(n_angular):
    m = arange(n_angular)
    return torch.where(2 * m < n_angular, m, m - n_angular)


def project(polar, m):
    n_radial, n_angular = polar.shape[-2:]
    return radial_basis(n_radial) @ (polar.cdouble() @ angular_basis(m, n_angular).mH)


def expand(coeffs, m, n_angular):
    return radial_basis(coeffs.shape[-2]).T @ coeffs.cdouble() @ angular_basis(m, n_angular)


def psept(polar):
    return project(polar, signed_frequencies(polar.shape[-1]))


def ipsept(coeffs):
    return expand(coeffs, signed_frequencies(coeffs.shape[-1]), coeffs.shape[-1])


def rpsept(polar):
    return project(polar, arange(polar.shape[-1] // 2 + 1))


def irpsept(coeffs, n_angular=None):
    n_angular = n_angular or 2 * (coeffs.shape[-1] - 1)
    coeffs = coeffs[..., : n_angular // 2 + 1]
    m = arange(coeffs.shape[-1])
    copies = torch.where((m == 0) | (2 * m == n_angular), 1, 2)  # the others stand for -m too
    return expand(coeffs * copies, m, n_angular).real


# Resampling


def keys(d, a=-0.5):
    near = (a + 2) * d**3 - (a + 3) * d**2 + 1
    far = a * d**3 - 5 * a * d**2 + 8 * a * d - 4 * a
    return torch.where(d <= 1, near, far)


def taps(position, interpolation):
    """The (index, weight) pairs that interpolate at each position along one axis."""
    reach, kernel = {"bilinear": (1, lambda d: 1 - d), "bicubic": (2, keys)}[interpolation]
    indices = [position.floor() + step for step in range(1 - reach, 1 + reach)]
    return [(index.long(), kernel((position - index).abs())) for index in indices]


def warp(image, angle, scale, shift, size, interpolation):
    height, width = image.shape[-2:]
    x, y = pixel_offsets(size, ((size[0] - 1) / 2 + shift[0], (size[1] - 1) / 2 + shift[1]))
    source = torch.complex(x, y) / scale * complex(math.cos(angle), -math.sin(angle))
    return interpolate(
        image, (height - 1) / 2 - source.imag, (width - 1) / 2 + source.real, interpolation
    )


def interpolate(image, rows, columns, interpolation):
    """With zeros outside the image."""
    height, width = image.shape[-2:]
    total = 0
    for (i, row_weight), (j, col_weight) in itertools.product(
        taps(rows, interpolation), taps(columns, interpolation)
    ):
        inside = (i >= 0) & (i < height) & (j >= 0) & (j < width)
        pixel = image.double()[..., i % height, j % width]
        total = total + row_weight * col_weight * torch.where(inside, pixel, 0)
    return total


def to_polar(
    image, n_radial=None, n_angular=None, center=None, radius=None,
    interpolation="bilinear", rings="paper",
):  # fmt: skip
    size = image.shape[-2:]
    n_radial, n_angular = chosen_grid(size, n_radial, n_angular, radius)
    row, col, radius = disk(size, center, radius)
    r, theta = radius * ring_radii(n_radial, rings)[:, None], angles(n_angular)
    return interpolate(image, row - r * theta.sin(), col + r * theta.cos(), interpolation)


def to_log_polar(
    image, n_radial=None, n_angular=None, center=None, radius=None,
    inner_radius=1.0, interpolation="bilinear",
):  # fmt: skip
    """Cell means of the polar image's linear interpolant, by the trapezoid rule on its kinks."""
    size = image.shape[-2:]
    # A tensor disk leaves the grids to the image's size.
    fixed = None if torch.is_tensor(radius) else radius
    diameter = math.ceil(2 * disk(size, radius=fixed)[2])
    each = 1 if n_angular is None else -(-22 * diameter // (7 * n_angular))
    n_radial, n_angular = chosen_grid(size, n_radial, n_angular, fixed)
    radius = disk(size, center, radius)[2]
    fine = to_polar(image, diameter, each * n_angular, center, radius, interpolation, "midpoint")
    steps = range(-(each // 2), each // 2 + 1)
    rings = sum(fine.roll(s, -1)[..., ::each] * (0.5 if 2 * abs(s) == each else 1) for s in steps)

    kinks = radius * (arange(diameter) + 0.5) / diameter
    edges = inner_radius * (radius / inner_radius) ** (arange(n_radial + 1) / n_radial)
    cells = []
    for low, high in itertools.pairwise(edges):
        r = torch.cat([low[None], kinks[(kinks > low) & (kinks < high)], high[None]])
        place = (r / radius * diameter - 0.5).clamp(0, diameter - 1)
        values = (1 - (place[:, None] - arange(diameter)).abs()).clamp(min=0) @ rings / each
        cells.append(torch.trapezoid(values, r, dim=-2) / (high - low))
    return torch.stack(cells, -2)


def from_polar(polar, size, center=None, radius=None, interpolation="bilinear", rings="paper"):
    n_radial, n_angular = polar.shape[-2:]
    *_, radius = disk(size, center, radius)
    dx, dy = pixel_offsets(size, center)
    rho, theta = torch.hypot(dx, dy) / radius, torch.atan2(dy, dx)
    position = rho * (n_radial - 1) / 0.999 if rings == "paper" else rho * n_radial - 0.5
    image = 0
    for k, ring_weight in taps(position, interpolation):
        # A tap before the first ring goes through the centre and comes out on the far side.
        ring = torch.where(k >= 0, k, -k if rings == "paper" else -k - 1).clamp(max=n_radial - 1)
        angle = torch.where(k >= 0, theta, theta + math.pi)
        for j, angle_weight in taps((angle + math.pi) / (2 * math.pi) * n_angular, interpolation):
            image = image + ring_weight * angle_weight * polar.double()[..., ring, j % n_angular]
    return torch.where(dx**2 + dy**2 <= radius**2, image, 0)


# Coefficients and features of an image


def analyze(
    image, n_max=None, m_max=None, n_radial=None, n_angular=None, center=None, radius=None,
    interpolation="bilinear", rings="paper", weighting="sqrt",
):  # fmt: skip
    size = image.shape[-2:]
    n_radial, n_angular = chosen_grid(size, n_radial, n_angular, radius, n_max=n_max, m_max=m_max)
    n_max = n_radial - 1 if n_max is None else n_max
    m_max = n_angular // 2 if m_max is None else m_max
    polar = to_polar(image, n_radial, n_angular, center, radius, interpolation, rings)
    coeffs = project(ring_weights(n_radial, rings, weighting) * polar, arange(m_max + 1))
    return coeffs[..., : n_max + 1, :] / math.sqrt(n_radial * n_angular)


def synthesize(
    coeffs, size, n_radial=None, n_angular=None, center=None, radius=None,
    interpolation="bilinear", rings="paper", weighting="sqrt",
):  # fmt: skip
    n_max, m_max = coeffs.shape[-2] - 1, coeffs.shape[-1] - 1
    n_radial, n_angular = chosen_grid(size, n_radial, n_angular, radius, n_max=n_max, m_max=m_max)
    padded = torch.nn.functional.pad(coeffs.cdouble(), (0, 0, 0, n_radial - 1 - n_max))
    weighted = irpsept(padded * math.sqrt(n_radial * n_angular), n_angular)
    weights = ring_weights(n_radial, rings, weighting)
    polar = weighted / torch.where(weights > 0, weights, 1)
    if weights[0] == 0:
        polar = torch.where(weights > 0, polar, polar[..., 1:2, :].mean(-1, keepdim=True))
    return from_polar(polar, size, center, radius, interpolation, rings)


def kept_pairs(order, selection):
    pairs = itertools.product(range(order + 1), repeat=2)
    return [(n, m) for n, m in pairs if selection == "square" or n + m <= order]


def power_norm(magnitudes, p):
    largest = magnitudes.detach().amax(-1, keepdim=True).clamp(min=1e-300)  # keeps x**p in range
    return largest * torch.linalg.vector_norm(magnitudes / largest, p, dim=-1, keepdim=True)


def phase_products(coeffs, pairs):
    neighbours = [[(n, m), (n + 1, m)] for n, m in pairs if (n + 1, m) in pairs]
    triples = [
        [(n, a), (n, b), (n, a + b)]
        for n, b in pairs
        for a in (1, 2)
        if a <= b and (n, a + b) in pairs
    ]
    for terms in filter(None, [neighbours, triples]):
        n, m = torch.tensor(terms).unbind(-1)
        factors = coeffs[..., n, m]
        product = math.prod(factors[..., :-1].unbind(-1)) * factors[..., -1].conj()
        mean_square = factors.abs().square().mean(-1).clamp(min=1e-200)
        scaled = product / mean_square ** ((len(terms[0]) - 1) / 2)
        yield from [scaled.real, scaled.imag[..., m[:, 0] > 0]]


def features(
    image, order=10, kind="magnitude", selection="pyramid", powers=3,
    n_radial=None, n_angular=None, center=None, radius=None,
    interpolation="bilinear", rings="paper", weighting="sqrt",
):  # fmt: skip
    grid = chosen_grid(image.shape[-2:], n_radial, n_angular, radius, order=order)
    coeffs = analyze(image, order, order, *grid, center, radius, interpolation, rings, weighting)
    n, m = torch.tensor(kept_pairs(order, selection)).T
    kept = coeffs[..., n, m]
    if kind == "magnitude":
        return kept.abs()
    if kind == "complex":
        return torch.cat([kept.real, kept.imag[..., m > 0]], -1)
    if kind == "bispectrum":
        return torch.cat([kept.abs(), *phase_products(coeffs, kept_pairs(order, selection))], -1)
    if kind == "real_bispectrum":
        real_parts = list(phase_products(coeffs, kept_pairs(order, selection)))[::2]
        return torch.cat([kept.abs(), *real_parts], -1)
    both_signs = [
        torch.cat([kept[..., n == row], kept[..., (n == row) & (m > 0)]], -1).abs()
        for row in range(order + 1)
    ]
    return torch.cat([power_norm(c, 2 * k) for c in both_signs for k in range(1, powers + 1)], -1)


# The baselines


def moment_indices(basis, order):
    keeps = {
        "zernike": lambda n, m: m <= n <= order and (n - m) % 2 == 0,
        "pseudo_zernike": lambda n, m: m <= n <= order,
        "pct": lambda n, m: n >= 0 and n + m <= order,
        "pst": lambda n, m: n >= 1 and n + m <= order,
        "pcet": lambda n, m: 2 * abs(n) + m <= order and (m > 0 or n >= 0),
    }[basis]
    return [(n, m) for n in range(-order, order + 1) for m in range(order + 1) if keeps(n, m)]


def radial_function(basis, n, m, rho):
    if basis == "zernike":
        return rho**m * eval_jacobi((n - m) // 2, 0, m, 2 * rho**2 - 1)
    if basis == "pseudo_zernike":
        return rho**m * eval_jacobi(n - m, 0, 2 * m + 1, 2 * rho - 1)
    wave = {"pct": np.cos, "pst": np.sin, "pcet": lambda x: np.exp(-2j * x)}[basis]
    return wave(math.pi * n * rho**2)


@functools.lru_cache(maxsize=4)
def moment_kernels(basis, order, size, center, radius):
    """(K, H, W): Rad(rho) exp(-i m theta), zero outside the disk and, if m > 0, at its centre."""
    row, col, radius = disk(size, center, radius)
    dx, dy = np.meshgrid(np.arange(size[1]) - col, row - np.arange(size[0]))
    rho, theta = np.hypot(dx, dy) / radius, np.arctan2(dy, dx)
    inside = dx**2 + dy**2 <= radius**2
    kernels = []
    for n, m in moment_indices(basis, order):
        kernel = radial_function(basis, n, m, rho.clip(max=1)) * np.exp(-1j * m * theta)
        kernels.append(np.where(inside & ((rho > 0) | (m == 0)), kernel, 0))
    return np.stack(kernels)


def kernels_by_factorials(basis, order, size, center, radius):
    """`moment_kernels` for autograd: at low orders, and with no pixel at the centre."""
    x, y = pixel_offsets(size, center)
    rho, f = torch.hypot(x, y) / radius, math.factorial
    kernels = []
    for n, m in moment_indices(basis, order):
        if basis == "zernike":
            radial = sum(
                (-1) ** s
                * f(n - s)
                / f(s)
                / f((n + m) // 2 - s)
                / f((n - m) // 2 - s)
                * rho ** (n - 2 * s)
                for s in range((n - m) // 2 + 1)
            )
        elif basis == "pseudo_zernike":
            radial = sum(
                (-1) ** s
                * f(2 * n + 1 - s)
                / f(s)
                / f(n + m + 1 - s)
                / f(n - m - s)
                * rho ** (n - s)
                for s in range(n - m + 1)
            )
        else:
            wave = {"pct": torch.cos, "pst": torch.sin, "pcet": lambda t: torch.exp(-2j * t)}[basis]
            radial = wave(math.pi * n * rho**2)
        kernels.append(radial * torch.exp(-1j * m * torch.atan2(y, x)) * (rho <= 1))
    return torch.stack(kernels)


def moments(image, basis, order, center=None, radius=None):
    size = tuple(image.shape[-2:])
    n = torch.tensor(moment_indices(basis, order))[:, 0].double()
    c = n + 1 if "zernike" in basis else torch.where((n == 0) | (basis == "pcet"), 1, 2).double()
    if isinstance(center, torch.Tensor):
        kernels = kernels_by_factorials(basis, order, size, center, radius)
    else:
        kernels = torch.from_numpy(moment_kernels(basis, order, size, center, radius))
    sums = image.cdouble().flatten(-2) @ kernels.flatten(1).T
    return c / math.pi / disk(size, center, radius)[2] ** 2 * sums


def from_moments(moments, basis, order, size, center=None, radius=None):
    n, m = torch.tensor(moment_indices(basis, order)).T
    copies = torch.where((m > 0) | ((n > 0) & (basis == "pcet")), 2, 1)  # for the conjugate
    kernels = torch.from_numpy(moment_kernels(basis, order, size, center, radius))
    return ((moments.cdouble() * copies) @ kernels.flatten(1).conj()).real.unflatten(-1, size)


# Texture, as docs/texture.md defines it

THRESHOLDS = [-3, -1.5, -0.5, 0.5, 1.5, 3]
FLOOR = 0.01


@functools.cache
def patch_kernel(n, m):
    pixels = torch.eye(25).view(25, 5, 5)
    coeffs = analyze(pixels, n, m, 16, 128, rings="midpoint")
    kernel, mean = coeffs[:, n, m], coeffs[:, 0, 0]
    kernel = kernel - mean * kernel.sum() / mean.sum()
    z = torch.complex(*pixel_offsets((5, 5))).flatten()
    degrees = [(a, b) for a in range(6) for b in range(6 - a) if a - b != m or a == b == 0]
    unseen = torch.stack([math.prod(a * [z] + b * [z.conj()], start=1 + 0 * z) for a, b in degrees])
    kernel = kernel - torch.linalg.pinv(unseen) @ (unseen @ kernel)
    return (kernel / kernel.abs().square().sum().sqrt()).tolist()


def smooth(canvas, scale):
    """It wraps around, which the callers' margins keep away from the image."""
    steps = [([1, 2, 1], 1)] + [([1, 2, 2, 2, 1], 2**j) for j in range(scale)]
    for (taps, step), dim in itertools.product(steps, [-2, -1]):
        shifts = [step * (i - len(taps) // 2) for i in range(len(taps))]
        canvas = sum(t * canvas.roll(s, dim) for t, s in zip(taps, shifts, strict=True)) / sum(taps)
    return canvas


def maps_of(canvas, scale, margin):
    """The smoothed image within the margin, its maps, and the complex coefficients behind them."""
    canvas, (height, width) = smooth(canvas, scale), canvas.shape[-2:]
    shifts = [margin + i * 2**scale for i in range(-2, 3)]
    neighbours = [
        canvas[..., i : i + height - 2 * margin, j : j + width - 2 * margin]
        for i, j in itertools.product(shifts, shifts)
    ]
    patches = torch.stack(neighbours, -1).cdouble()

    def coefficient(n, m):
        return patches @ torch.tensor(patch_kernel(n, m), dtype=torch.cdouble)

    signed = [(sign * coefficient(n, 0).real).relu() for n in (1, 2) for sign in (1, -1)]
    harmonics = [coefficient(n, m) for m in (1, 2, 3) for n in (0, 1)]
    return neighbours[12], signed + [c.abs() for c in harmonics], harmonics


def local_features(image, scale=0):
    margin = 4 * 2**scale
    rows, cols = (torch.arange(-margin, n + margin).clamp(0, n - 1) for n in image.shape[-2:])
    return torch.stack(maps_of(image.double()[..., rows[:, None], cols], scale, margin)[1], -3)


def squash(x):
    return x / (1 + x**2).sqrt()


class Region:
    def __init__(self, size, center, radius, mask):
        x, y = pixel_offsets(size, center)
        r = (x**2 + y**2).clamp(min=1e-60).sqrt()
        self.rho = (r / radius).clamp(max=1)
        self.direction = torch.complex(x, y) / (1 + r**2).sqrt()
        depth = ((radius - r) / 2).clamp(0, 1)
        self.share = 3 * depth**2 - 2 * depth**3 if mask is None else mask.double()
        weights = self.share * (1 - self.rho**2) if mask is None else self.share
        self.weights = weights / weights.sum().clamp(min=1e-100)

    def mean(self, values):
        return (self.weights * values).sum((-2, -1))

    def standardised(self, image):
        """The planes, their means and their contrasts, which are zero where they are blank."""
        image = torch.where(self.share > 0, image.double(), 0)
        deviations = image - self.mean(image)[..., None, None]
        # A flat plane's small contrast would magnify the rounding error of that mean.
        deviations = deviations - self.mean(deviations)[..., None, None]
        variance = self.mean(deviations**2) + (1e-5 * self.mean(image)) ** 2
        contrast = variance.clamp(min=1e-100).sqrt()
        planes = self.share * deviations / contrast[..., None, None]
        return planes, self.mean(image), contrast * (variance != 0)

    def levels(self, smoothed):
        features, mean = [], self.mean
        for threshold in THRESHOLDS:
            level = (1 + squash(math.copysign(2, threshold) * (smoothed - threshold))) / 2
            area = mean(level) + FLOOR
            features.append(torch.log1p(mean(level) / FLOOR))
            features += [mean(level * torch.cos(math.pi * n * self.rho)) / area for n in (1, 2, 3)]
            harmonics = [mean(level * math.prod(m * [self.direction])) / area for m in (1, 2, 3)]
            features += map(rounded_magnitude, harmonics)
        return features


def rounded_magnitude(z):
    return (z.real**2 + z.imag**2 + 1e-6).sqrt() - 1e-3


def maps_on_zeros(planes, scale):
    return maps_of(torch.nn.functional.pad(planes, [4 * 2**scale] * 4), scale, 4 * 2**scale)


def texture_of_region(image, scales, center, radius, mask=None):
    region = Region(image.shape[-2:], center, radius, mask)
    planes, average, contrast = region.standardised(image)
    by_scale = [maps_on_zeros(planes, scale) for scale in range(scales)]
    smoothed, mean = by_scale[0][0], region.mean
    features = [average, contrast, *region.levels(smoothed)]
    places = [squash(smoothed), squash(smoothed) ** 2, torch.cos(math.pi * region.rho)]
    for u in itertools.chain(*(maps for _, maps, _ in by_scale)):
        features.append(torch.log1p(mean(u) / FLOOR))
        features.append(((mean(u**2) + FLOOR**2) / (mean(u) ** 2 + FLOOR**2)).sqrt().log())
        features += [mean(u * place) / (mean(u) + FLOOR) for place in places]
    return torch.stack(features, -1) * (contrast != 0)[..., None]


def region_radius(image, radius):
    return max((min(image.shape[-2:]) - 1) / 2, 0.75) if radius is None else radius


def texture_features(image, scales=3, center=None, radius=None):
    return texture_of_region(image, scales, center, region_radius(image, radius))


# The embedding


def matrix_root(matrix):
    """Denman and Beavers's iteration, which unlike `eigh` has derivatives at equal eigenvalues."""
    size = matrix.detach().diagonal(0, -2, -1).mean(-1)[..., None, None]
    root, inverse = matrix / size, torch.eye(matrix.shape[-1], dtype=matrix.dtype)
    for _ in range(10):
        root, inverse = (root + inverse.inverse()) / 2, (inverse + root.inverse()) / 2
    return root * size.sqrt()


def compress(u):
    return (u + FLOOR).sqrt() - math.sqrt(FLOOR)


def entries_and_alignments(by_scale):
    """Those of the main plane, from what `maps_of` gives at each scale."""
    entries = [squash(by_scale[0][0]), squash(by_scale[2][0])]
    directions, alignments = [], []
    for _, maps, harmonics in by_scale:
        u1, u2, u3 = u = [c / (c.real**2 + c.imag**2 + FLOOR).sqrt() for c in harmonics[::2]]
        entries += [compress(maps[k]) for k in (0, 1, 4, 6, 8)]
        entries += [(u1 * u1 * u2.conj()).real / 2, (u1 * u2 * u3.conj()).real / 2]
        alignments += [u1 * u1, u2, u3 * u1.conj(), u1 * u1 * u1 * u1, u2 * u2, u3 * u3]
        directions.append(u)
    for fine, coarse in itertools.pairwise(directions):
        entries += [(a * b.conj()).real / 2 for a, b in zip(fine, coarse, strict=True)]
    return entries, alignments


def colour_entries(by_scale):
    entries = [squash(by_scale[0][0]), squash(by_scale[2][0])]
    for _, maps, _ in by_scale:
        entries += [compress(maps[0]) - compress(maps[1]), compress(maps[4])]
    return entries


def covariance_features(entries, region):
    v, weights, count = torch.stack(entries, -3).flatten(-2), region.weights.flatten(), len(entries)
    deviations = v - (v @ weights)[..., None]
    ridge = 1e-4 * ((v**2 @ weights).sum(-1) + FLOOR**2)
    matrix = (deviations * weights) @ deviations.mT + ridge[..., None, None] * torch.eye(count)
    rows, cols = torch.triu_indices(count, count)
    return torch.cat([v @ weights, matrix_root(matrix_root(matrix))[..., rows, cols]], -1)


def layout_features(values, region):
    basis = [
        torch.cos(math.pi * n * region.rho) * math.prod(m * [region.direction], start=1 + 0j)
        for n in range(11)
        for m in range(11 - n)
    ]
    weights = region.share / region.share.sum().clamp(min=1e-100)
    return rounded_magnitude(
        ((values * weights)[..., None, :, :] * torch.stack(basis)).sum((-2, -1))
    )


def embedding_of_group(image, region):
    z, means, contrasts = region.standardised(image)
    count, main = z.shape[-3], z.mean(-3)
    colours = [z[..., c, :, :] - main for c in range(count if count > 2 else count - 1)]
    colours += z.unbind(-3) if count == 2 else []
    features, maps_by_plane = [], []
    for plane in [main, *colours]:
        if count > 1:
            spread = (region.mean(plane**2) + FLOOR**2).sqrt()
            features.append((spread / FLOOR).log())
            plane = plane / spread[..., None, None]
        maps_by_plane.append(by_scale := [maps_on_zeros(plane, scale) for scale in range(3)])
        features += region.levels(by_scale[0][0])
        for smoothed, maps, _ in by_scale:
            for u in [smoothed.relu(), (-smoothed).relu(), *maps]:
                features.append(torch.log1p((region.share * u).amax((-2, -1)) / FLOOR))
    entries, alignments = entries_and_alignments(maps_by_plane[0])
    entries += itertools.chain(*map(colour_entries, maps_by_plane[1:]))
    aligned = torch.stack([region.mean(alignment) for alignment in alignments], -1)
    parts = [
        torch.stack([means, contrasts], -1).flatten(-2),
        torch.stack(features, -1),
        covariance_features(entries, region),
        (aligned.real**2 + aligned.imag**2 + 1e-6) ** 0.25 - 1e-6**0.25,
        layout_features(entries[0], region),
        layout_features(compress(maps_by_plane[0][1][1][4]), region),
    ]
    return torch.cat(parts, -1) * contrasts.any(-1, keepdim=True)


def embedding_of_region(image, center, radius, mask=None):
    image = image[None] if image.dim() == 2 else image
    region = Region(image.shape[-2:], center, radius, mask)
    groups = image.tensor_split(math.ceil(image.shape[-3] / 8), -3)
    return torch.cat([embedding_of_group(group, region) for group in groups], -1)


def embed(image, center=None, radius=None):
    return embedding_of_region(image, center, region_radius(image, radius))
