#include "ops/embedding_definition.h"

#include <ATen/TensorOperators.h>
#include <ATen/ops/cat.h>
#include <ATen/ops/eye.h>
#include <ATen/ops/log.h>
#include <ATen/ops/ones_like.h>
#include <ATen/ops/sqrt.h>
#include <ATen/ops/stack.h>

#include "math/embedding_entries-inl.h"
#include "ops/local.h"
#include "ops/region.h"
#include "plan/tables.h"

namespace psept {
namespace {

struct TensorMath {
  using Value = at::Tensor;
  using Scalar = double;

  static at::Tensor root(const at::Tensor& value) {
    return value.sqrt();
  }

  static at::Tensor inverse_root(const at::Tensor& value) {
    return value.rsqrt();
  }
};

using Entries = embedding::Entries<TensorMath>;
using ComplexMap = embedding::Complex<at::Tensor>;

/// The planes (..., P, H, W) of several standardised channels, before each is divided by its
/// spread.
at::Tensor mix_channels(const at::Tensor& channels, const embedding::Sizes& sizes) {
  // Counting from the first channel leaves equal ones a colour of exactly zero.
  const at::Tensor origin = channels.narrow(-3, 0, 1);
  const at::Tensor offsets = channels - origin;
  const at::Tensor mean = offsets.mean(-3, /*keepdim=*/true);
  std::vector<at::Tensor> planes = {
      origin + mean, offsets.narrow(-3, 0, sizes.differences()) - mean};
  if (sizes.colours() > sizes.differences()) {
    planes.push_back(channels);
  }
  return at::cat(planes, -3);
}

/// The local maps of planes (..., P, H, W), with an axis of scales after that of the planes.
LocalMaps maps_at_all_scales(const at::Tensor& planes) {
  std::vector<at::Tensor> smoothed;
  std::vector<at::Tensor> maps;
  std::vector<at::Tensor> pairs;
  for (int scale = 0; scale < embedding::kScales; ++scale) {
    const LocalMaps own = local_maps_on_zeros(planes, scale);
    smoothed.push_back(own.smoothed);
    maps.push_back(own.maps);
    pairs.push_back(own.pairs);
  }
  return {at::stack(smoothed, -3), at::stack(maps, -4), at::stack(pairs, -5)};
}

/// The responses of some planes, each as (..., count, scales, H, W).
embedding::Responses<at::Tensor> responses_of(const LocalMaps& all, int64_t first, int64_t count) {
  const auto maps = all.maps.narrow(-5, first, count).unbind(-3);
  const auto pairs = all.pairs.narrow(-6, first, count).unbind(-4);
  embedding::Responses<at::Tensor> responses{maps[0], maps[1], {}, {}};
  for (size_t m = 0; m < embedding::kHarmonics; ++m) {
    responses.harmonics[m] = {pairs[2 * m].select(-1, 0), pairs[2 * m].select(-1, 1)};
    responses.magnitudes[m] = maps[2 * (texture::kSigned + m)];
  }
  return responses;
}

/// Each of `entries` is (..., scales, H, W). They go scale by scale.
at::Tensor by_scale(at::TensorList entries) {
  return at::stack(entries, -3).flatten(-4, -3);
}

/// The entries (..., entries, H, W) of all planes.
at::Tensor entries_of(
    const LocalMaps& all, const Entries::Directions& directions, const embedding::Sizes& sizes) {
  const at::Tensor tones =
      squashed(all.smoothed.slice(-3, 0, std::nullopt, embedding::kScales - 1));
  std::vector<at::Tensor> between;
  for (const auto& [re, im] : directions) {
    between.push_back(
        Entries::between_scales(
            {re.slice(-3, 0, -1), im.slice(-3, 0, -1)}, {re.slice(-3, 1), im.slice(-3, 1)}));
  }
  const at::Tensor own = by_scale(Entries::of_main(responses_of(all, 0, 1), directions));
  at::Tensor main = at::cat({tones.narrow(-4, 0, 1), own, by_scale(between)}, -3).squeeze(-4);
  if (sizes.colours() == 0) {
    return main;
  }
  const at::Tensor colours = by_scale(Entries::of_colour(responses_of(all, 1, sizes.colours())));
  return at::cat({main, at::cat({tones.slice(-4, 1), colours}, -3).flatten(-4, -3)}, -3);
}

/// The sums (..., A, B) over pixels of the products of maps (..., A, H, W) and (..., B, H, W). In
/// float64 they are safe from autocast and TF32, and by rows their order is the same on any
/// threads.
at::Tensor sum_products(const at::Tensor& left, const at::Tensor& right) {
  const at::ScalarType wide = widest_dtype(left);
  return left.to(wide).transpose(-3, -2).matmul(right.to(wide).movedim(-3, -1)).sum(-3);
}

/// The values of matrices (..., rows, columns) at the places where keep(row, col) holds.
template <class Keep>
at::Tensor kept_values(const at::Tensor& matrices, const Key& key, Size size, Keep keep) {
  const auto build = [&] {
    std::vector<int64_t> places;
    for (int64_t place = 0; place < size[0] * size[1]; ++place) {
      if (keep(place / size[1], place % size[1])) {
        places.push_back(place);
      }
    }
    return places;
  };
  return matrices.flatten(-2).index_select(-1, index_table(key, matrices, build));
}

at::Tensor fourth_roots(const at::Tensor& matrices, const at::Tensor& identity) {
  // MKL rounds a lone product differently on one thread and on two, but not those of a batch.
  if (matrices.sym_numel().maybe_as_int() == identity.sym_numel().maybe_as_int()) {
    return fourth_roots(at::stack({matrices, matrices}), identity).select(0, 0);
  }
  const auto times = [](const at::Tensor& a, const at::Tensor& b) { return a.matmul(b); };
  return embedding::fourth_root(matrices, identity.expand_as(matrices), times);
}

at::Tensor covariance_features(const at::Tensor& entries, const Region& region, int64_t count) {
  const at::Tensor wide = entries.to(widest_dtype(entries));
  const at::Tensor weighted = wide * region.pool;
  const at::Tensor means = sum_planes(weighted);
  const at::Tensor moments = sum_products(weighted, wide);
  const at::Tensor identity = at::eye(count, moments.options());
  const auto trace_of = [&](const at::Tensor& x) { return as_planes(sum_planes(x * identity)); };
  const at::Tensor covariance = moments - means.unsqueeze(-1) * means.unsqueeze(-2) +
      identity * embedding::ridge(trace_of(moments));
  const at::Tensor trace = trace_of(covariance);
  const at::Tensor root = fourth_roots(covariance / trace, identity) * trace.pow(0.25);
  const at::Tensor triangle =
      kept_values(root, Key("upper triangle", count), {count, count}, std::less_equal());
  return at::cat({means, triangle}, -1).to(entries.scalar_type());
}

/// (..., P, peaks), scale by scale.
at::Tensor peak_features(const LocalMaps& all, const Region& region) {
  const at::Tensor signs = at::stack({all.smoothed, -all.smoothed}, -3).relu();
  const at::Tensor maps = at::cat({signs, all.maps}, -3).flatten(-4, -3);
  return embedding::peak_feature((maps * region.share.unsqueeze(-3)).amax({-2, -1}));
}

at::Tensor alignment_features(const Entries::Directions& directions, const Region& region) {
  std::vector<at::Tensor> re;
  std::vector<at::Tensor> im;
  for (const ComplexMap& alignment : Entries::alignments(directions)) {
    re.push_back(alignment.re);
    im.push_back(alignment.im);
  }
  const auto mean = [&](at::TensorList maps) { return Region::mean(by_scale(maps), region.pool); };
  return embedding::alignment_feature(mean(re), mean(im)).squeeze(-2);
}

at::Tensor layout_features(const at::Tensor& entries, const Region& region) {
  constexpr int64_t kTerms = embedding::kLayoutTerms;
  const at::Tensor one = at::ones_like(region.r_squared);
  const at::Tensor length = (region.r_squared + 1).sqrt();
  std::vector<at::Tensor> angular;
  for (const auto& [re, im] : Entries::powers(one, {region.x / length, region.y / length})) {
    angular.insert(angular.end(), {re, im});
  }
  const auto cosines = Entries::cosines(at::ones_like(region.rho_squared), region.cosines[0]);
  const at::Tensor radial = at::cat(cosines, -3) * normalised_weights(region.share);
  const auto [tone, edges] = embedding::kLayoutEntries;
  const at::Tensor maps =
      at::cat({entries.narrow(-3, tone, 1) * radial, entries.narrow(-3, edges, 1) * radial}, -3);
  const auto parts = sum_products(maps, at::cat(angular, -3)).unflatten(-1, {kTerms, 2}).unbind(-1);
  const auto is_kept = [](int64_t row, int64_t m) { return row % kTerms + m < kTerms; };
  const at::Tensor magnitudes = texture::rounded_magnitude(parts[0], parts[1]);
  return kept_values(magnitudes, Key("layout"), {2 * kTerms, kTerms}, is_kept)
      .to(entries.scalar_type());
}

} // namespace

at::Tensor embedding_by_definition(
    const at::Tensor& image, const at::Tensor& disks, const at::Tensor& masks) {
  const embedding::Sizes sizes{image.sym_size(-3).guard_int(__FILE__, __LINE__)};
  const at::Tensor pixels = promoted(image);
  // The region's tensors get a channel axis of 1.
  const Region region(
      pixels.narrow(-3, 0, 1), disks.unsqueeze(-2), masks.defined() ? masks.unsqueeze(-3) : masks);
  const Standardised channels(pixels, region);

  at::Tensor planes = channels.planes;
  std::vector<at::Tensor> of_planes;
  if (sizes.channels > 1) {
    planes = mix_channels(planes, sizes);
    const at::Tensor spread = embedding::plane_spread(sum_planes(planes * planes * region.pool));
    planes = planes / for_each_row(as_planes(spread), planes);
    of_planes.push_back(embedding::spread_feature(spread).unsqueeze(-1));
  }
  const LocalMaps all = maps_at_all_scales(planes);
  of_planes.push_back(pool_levels(all.smoothed.select(-3, 0), region));
  of_planes.push_back(peak_features(all, region));

  const auto directions = Entries::directions(responses_of(all, 0, 1).harmonics);
  const at::Tensor entries = entries_of(all, directions, sizes);
  const at::Tensor rest = at::cat(
      {at::cat(of_planes, -1).flatten(-2), covariance_features(entries, region, sizes.entries()),
       alignment_features(directions, region), layout_features(entries, region)},
      -1);
  const at::Tensor contrasts = channels.contrast_feature.masked_fill(channels.is_blank, 0);
  return at::cat(
      {at::cat({channels.mean_feature, contrasts}, -1).flatten(-2),
       rest.masked_fill(channels.is_blank.all(-2), 0)},
      -1);
}

} // namespace psept
