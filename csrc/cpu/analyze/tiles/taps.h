// Builds the taps of a block's runs: where they lie in the image, and then in the tile.
#pragma once

#include "cpu/analyze/tiles/runs.h"

namespace psept::cpu {

/// Where one copy of a sample lies. This is worked out once, for the block and the taps alike. A
/// compiler that fuses a multiply-add in one place only could otherwise put them a pixel apart.
struct Spot {
  Corner corner; // The top left pixel of its taps.
  double down; // How far it lies past a whole row, from 0 to 1.
  double across;
};

/// The first `copies` mirror copies of each sample of each run.
std::vector<Spot> locate(
    const Geometry& geometry, const Quadrant& quadrant, std::span<const Run> runs, int copies);

int64_t count_samples(std::span<const Run> runs);

/// The smallest block around these spots. With one copy, the other windows mirror the first.
Block fit_block(const Geometry& geometry, std::span<const Spot> spots, int copies);

/// The top left cell of each spot's taps, in the block's tile.
std::vector<int32_t> find_cells(const Block& block, std::span<const Spot> spots, int copies);

/// `Runs::weights` for the spots of these runs.
template <class T>
std::vector<T> weigh_taps(
    const Geometry& geometry,
    const Quadrant& quadrant,
    std::span<const double> ring_weights,
    std::span<const Run> runs,
    std::span<const Spot> spots,
    int copies);

} // namespace psept::cpu
