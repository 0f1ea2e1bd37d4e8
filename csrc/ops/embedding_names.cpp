// The names of the embedding's features, in their order. See Note [Embedding].
#include <torch/library.h>

#include "math/embedding.h"
#include "ops/local.h"
#include "ops/texture.h"

namespace psept {
namespace {

/// Appends "<first>_<second>" for each pair, with the second running fastest.
void append_pairs(Labels& names, const Labels& firsts, const Labels& seconds) {
  for (const std::string& first : firsts) {
    for (const std::string& second : seconds) {
      names.push_back(c10::str(first, "_", second));
    }
  }
}

Labels for_each_scale(const Labels& maps) {
  Labels names;
  append_pairs(names, {"s0", "s1", "s2"}, maps);
  return names;
}

Labels entry_names(const Labels& planes) {
  const Labels tones = {"s0_tone", "s2_tone"};
  const Labels main = {planes.front()};
  Labels names;
  append_pairs(names, main, tones);
  append_pairs(
      names, main,
      for_each_scale({"bright", "dark", "edge", "line", "junction", "phase112", "phase123"}));
  append_pairs(names, {main[0] + "_s01", main[0] + "_s12"}, {"edge", "line", "junction"});
  for (size_t i = 1; i < planes.size(); ++i) {
    append_pairs(names, {planes[i]}, tones);
    append_pairs(names, {planes[i]}, for_each_scale({"spot", "edge"}));
  }
  return names;
}

Labels names_of_plane(bool has_spread) {
  Labels names = level_names();
  if (has_spread) {
    names.insert(names.begin(), "spread");
  }
  Labels peaks = map_names();
  peaks.insert(peaks.begin(), {"pos", "neg"});
  append_pairs(names, {"peak"}, for_each_scale(peaks));
  return names;
}

void append_group(Labels& names, const std::string& main, const Labels& channels) {
  Labels planes = {main};
  const embedding::Sizes sizes{std::ssize(channels)};
  append_pairs(planes, {channels.begin(), channels.begin() + sizes.differences()}, {"colour"});
  if (sizes.colours() > sizes.differences()) {
    append_pairs(planes, channels, {"alone"});
  }
  append_pairs(names, channels, {"mean", "contrast"});
  append_pairs(names, planes, names_of_plane(channels.size() > 1));
  const Labels entries = entry_names(planes);
  append_pairs(names, entries, {"mean"});
  for (auto entry = entries.begin(); entry != entries.end(); ++entry) {
    append_pairs(names, {*entry + "_with"}, {entry, entries.end()});
  }
  append_pairs(
      names, {main + "_alignment"},
      for_each_scale({"edge2", "line2", "junction2", "edge4", "line4", "junction6"}));
  Labels orders;
  for (int n = 0; n < embedding::kLayoutTerms; ++n) {
    for (int m = 0; n + m < embedding::kLayoutTerms; ++m) {
      orders.push_back(c10::str("n", n, "_m", m));
    }
  }
  append_pairs(names, {main + "_layout_tone", main + "_layout_edge"}, orders);
}

Labels embedding_feature_names(const Labels& channels) {
  const auto sizes = embedding::group_sizes(std::ssize(channels));
  Labels own;
  auto first = channels.begin();
  for (size_t i = 0; i < sizes.size(); first += sizes[i++]) {
    append_group(own, i == 0 ? "main" : c10::str("main", i), {first, first + sizes[i]});
  }
  Labels names;
  append_pairs(names, {"embedding"}, own);
  return names;
}

} // namespace

TORCH_LIBRARY_FRAGMENT(psept, m) {
  m.def("_embedding_feature_names(str[] channels) -> str[]", embedding_feature_names);
}

} // namespace psept
