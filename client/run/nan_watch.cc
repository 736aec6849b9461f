#include "client/run/nan_watch.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/base/text.h"
#include "common/data/texels/packing.h"
#include "common/data/types/declaration.h"

namespace vkmap::run {
namespace {

// Rows with floats in them, which a submit may write.
struct Region {
  data::RowType row;  // With only those columns.
  uint64_t offset = 0;
  uint64_t count = 0;
  bool header = false;
  std::string labels;

  bool Covers(uint64_t byte) const { return byte >= offset && byte - offset < count * row.stride; }
};

bool IsFloat(const data::Column& column) {
  if (column.channel)
    return column.channel->numeric == data::Numeric::kSfloat ||
           column.channel->numeric == data::Numeric::kUfloat;
  return std::string_view("uib").find(InfoOf(column.scalar).numpy_kind) == std::string_view::npos;
}

void AddRegion(Region region, std::vector<Region>& regions) {
  std::erase_if(region.row.columns, [](const data::Column& column) { return !IsFloat(column); });
  if (!region.row.columns.empty()) regions.push_back(std::move(region));
}

void AddRegions(const Catalog::Entry& entry, const link::Subject& subject, Shaders& shaders,
                std::vector<Region>& regions) {
  if (const std::optional<ImageInfo>& image = entry.info.image) {
    const data::Format& format = *data::FindFormat(image->format);
    if (!format.per_texel()) return;
    const uint64_t size = format.planes.front().block_size;
    return AddRegion({MakeRowType(MakeTexel(format), Layout::kScalar, size), 0,
                      entry.info.size / size, false, subject.labels},
                     regions);
  }
  // A descriptor says what is written through it. A copy may write whatever the buffer is used as.
  std::vector<Block> blocks = subject.uses.empty()
                                  ? entry.info.resource.value_or(Resource{}).blocks
                                  : FindTypes(entry.facts, subject.uses, shaders).blocks;
  if (!subject.uses.empty() && !blocks.empty()) blocks.resize(1);
  for (const Block& block : blocks) {
    const absl::StatusOr<data::RowType> row =
        data::ParseRowType(block.contents.type, block.contents.layout, "");
    if (!row.ok()) continue;
    if (row->header) AddRegion({*row->header, block.offset, 1, true, subject.labels}, regions);
    AddRegion({*row, block.offset + row->start, data::ElementCount(block.contents.shape), false,
               subject.labels},
              regions);
  }
}

using Targets = std::map<uint64_t, std::pair<Catalog::Entry, std::vector<Region>>>;

Targets FindTargets(Catalog& catalog, const link::Stop& stop) {
  Targets targets;
  if (stop.subjects.empty()) return targets;
  catalog.shaders().Learn(stop.shaders);
  catalog.Refresh();
  for (const link::Subject& subject : stop.subjects) {
    const std::optional<Catalog::Entry> entry = catalog.Find(subject.resource);
    if (!entry) continue;
    auto& [target, regions] = targets[subject.resource];
    target = *entry;
    AddRegions(target, subject, catalog.shaders(), regions);
  }
  std::erase_if(targets, [](const auto& target) { return target.second.second.empty(); });
  return targets;
}

// A finite number that is no longer one, or an infinity that has become a NaN.
bool IsWorse(double now, double before) {
  return std::isnan(now) ? !std::isnan(before) : std::isinf(now) && std::isfinite(before);
}

std::optional<NanFinding> Scan(const Region& region, Bytes now, Bytes before) {
  const data::RowType& row = region.row;
  const uint64_t batch = 4 * kKiB / row.stride + 1;
  for (uint64_t first = 0; first < region.count; first += batch) {
    const uint64_t last = std::min(first + batch, region.count);
    const Range bytes{region.offset + first * row.stride,
                      (last - first - 1) * row.stride + row.extent};
    if (!before.empty() && std::memcmp(&now[bytes.offset], &before[bytes.offset], bytes.size) == 0)
      continue;
    for (uint64_t index = first; index < last; ++index) {
      const uint64_t at = region.offset + index * row.stride;
      for (const data::Column& column : row.columns) {
        const double value = data::ToDouble(column.Load(&now[at]));
        if (std::isfinite(value) ||
            !IsWorse(value, before.empty() ? 0 : data::ToDouble(column.Load(&before[at]))))
          continue;
        return NanFinding{.value = std::isnan(value) ? "nan"
                                   : value > 0       ? "inf"
                                                     : "-inf",
                          .field = column.name,
                          .row = index};
      }
    }
  }
  return std::nullopt;
}

void PlaceInImage(const ImageInfo& image, uint64_t byte, NanFinding& finding) {
  uint32_t mip = image.mip_levels - 1;
  while (data::PackedLayout(image, mip, 0).offset > byte) --mip;
  const SubresourceLayout level = data::PackedLayout(image, mip, 0);
  const uint64_t texel = (byte - level.offset) / level.texel_size;
  const uint64_t area = uint64_t{level.width} * level.height;
  finding.row = texel % area;
  finding.place = absl::StrCat(
      "row ", finding.row, ", which is texel (", finding.row % level.width, ", ",
      finding.row / level.width, ")", image.mip_levels > 1 ? absl::StrCat(" of mip ", mip) : "",
      level.depth * image.array_layers > 1 ? absl::StrCat(" in layer ", texel / area) : "");
}

void Explain(const Catalog::Entry& entry, const std::vector<Region>& regions, const Region& region,
             NanFinding& finding) {
  const uint64_t byte = region.offset + finding.row * region.row.stride;
  finding.resource = entry.info.name;
  finding.place = region.header ? "the header" : absl::StrCat("row ", finding.row);
  if (region.offset > region.row.start) absl::StrAppend(&finding.place, " (at offset ", byte, ")");
  if (entry.info.image) PlaceInImage(*entry.info.image, byte, finding);
  std::set<std::string> labels;
  for (const Region& other : regions) {
    if (other.Covers(byte) && !other.labels.empty() && labels.size() < 8)
      labels.insert(Quote(other.labels));
  }
  finding.labels = absl::StrJoin(labels, " or ");
}

}  // namespace

void NanWatch::Before(const link::Stop& stop) {
  for (const auto& [id, target] : FindTargets(catalog_, stop)) {
    if (before_.contains(id)) continue;
    std::vector<std::byte>& bytes = before_[id];
    if (const absl::StatusOr<Snapshot> snapshot = snapshots_.Take(target.first); snapshot.ok())
      bytes.assign(snapshot->bytes.begin(), snapshot->bytes.end());
  }
}

std::optional<NanFinding> NanWatch::After(const link::Stop& stop) {
  auto before = std::exchange(before_, {});
  for (const auto& [id, target] : FindTargets(catalog_, stop)) {
    const auto& [entry, regions] = target;
    const absl::StatusOr<Snapshot> snapshot = snapshots_.Take(entry);
    if (!snapshot.ok()) {
      if (unread_count_++ == 0) {
        first_unread_ = absl::StrCat("The first was ", Quote(entry.info.name), ": ",
                                     snapshot.status().message());
      }
      continue;
    }
    for (const Region& region : regions) {
      std::optional<NanFinding> finding = Scan(region, snapshot->bytes, before[id]);
      if (!finding) continue;
      Explain(entry, regions, region, *finding);
      return finding;
    }
  }
  return std::nullopt;
}

}  // namespace vkmap::run
