#include "layer/check/host_pages.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <utility>

namespace vkmap::layer {
namespace {

// Linux allows a process 65,530 mappings by default, and the program must not run out of them.
constexpr size_t kMaxMappings = 24000;
std::atomic<size_t> all_mappings = 0;

// The kernel maps a page's neighbours only within one mapping, and splits a mapping where its
// advice changes. None of this advice matters otherwise.
struct Mark {
  int set;
  int clear;
};
constexpr std::array<Mark, 3> kMarks = {
    {{MADV_RANDOM, MADV_NORMAL}, {MADV_SEQUENTIAL, MADV_NORMAL}, {MADV_DONTDUMP, MADV_DODUMP}}};

}  // namespace

uint64_t PageSize() {
  static const uint64_t size = sysconf(_SC_PAGESIZE);
  return size;
}

std::unique_ptr<HostPages> HostPages::Create(uint64_t size) {
  if (all_mappings >= kMaxMappings) return nullptr;
  size = RoundUp(size, PageSize());
  // A memfd would be subject to the program's limit on the size of files.
  void* layer = mmap(nullptr, size, PROT_READ | PROT_WRITE,
                     MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (layer == MAP_FAILED) return nullptr;
  madvise(layer, size, MADV_NOHUGEPAGE);
  void* program = mremap(layer, 0, size, MREMAP_MAYMOVE);  // From a size of 0, it maps them again.
  if (program == MAP_FAILED) {
    munmap(layer, size);
    return nullptr;
  }
  return std::unique_ptr<HostPages>(
      new HostPages(static_cast<std::byte*>(program), static_cast<std::byte*>(layer), size));
}

HostPages::HostPages(std::byte* program, std::byte* layer, uint64_t size)
    : program_(program), layer_(layer), size_(size) {
  CountMappings();
}

HostPages::~HostPages() {
  munmap(program_, size_);
  munmap(layer_, size_);
  all_mappings -= mappings_;
}

void HostPages::CountMappings() {
  all_mappings -= std::exchange(mappings_, 2 + 2 * isolated_.size());
  all_mappings += mappings_;
}

bool HostPages::Reset(Range pages) {
  return madvise(program_ + pages.offset, pages.size, MADV_DONTNEED) == 0;
}

std::optional<std::vector<Range>> HostPages::FindTouched(const std::vector<Range>& runs) const {
  constexpr uint64_t kPresentOrSwapped = uint64_t{3} << 62;
  // The file is opened each time, since a program may close descriptors that it does not know.
  const int fd = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
  if (fd < 0) return std::nullopt;
  std::vector<Range> touched;
  bool known = true;
  for (const Range pages : runs) {
    std::vector<uint64_t> entries(pages.size / PageSize());
    const auto size = static_cast<ssize_t>(entries.size() * sizeof(uint64_t));
    const uint64_t first = reinterpret_cast<uintptr_t>(program_ + pages.offset) / PageSize();
    known &= pread(fd, entries.data(), size, static_cast<off_t>(first * sizeof(uint64_t))) == size;
    for (size_t i = 0; i < entries.size(); ++i) {
      if ((entries[i] & kPresentOrSwapped) != 0)
        AppendMerged(touched, {pages.offset + i * PageSize(), PageSize()});
    }
  }
  close(fd);
  return known ? std::optional(std::move(touched)) : std::nullopt;
}

void HostPages::Isolate(Range pages) {
  Rejoin(pages);
  if (all_mappings >= kMaxMappings) return;
  const uint64_t before = std::min(pages.offset, PageSize());
  const auto neighbours = isolated_.Find({pages.offset - before, before + pages.size + PageSize()});
  size_t mark = 0;
  while (std::ranges::count(neighbours, mark, &RangeMap<size_t>::Entry::value) > 0) ++mark;
  const bool marked = madvise(program_ + pages.offset, pages.size, kMarks[mark].set) == 0;
  isolated_.Assign(pages, mark);
  if (!marked || !Reset(pages)) Rejoin(pages);
  CountMappings();
}

void HostPages::Rejoin(Range pages) {
  for (const auto& [part, mark] : isolated_.Find(pages))
    madvise(program_ + part.offset, part.size, kMarks[mark].clear);
  isolated_.Erase(pages);
  CountMappings();
}

std::vector<Range> FindInUse(const std::byte* view, Range range) {
  if (range.size < 256 * kKiB) return {range};
  const auto base = reinterpret_cast<uintptr_t>(view);
  const Range pages = PagesOf({base + range.offset, range.size});
  std::vector<unsigned char> resident(pages.size / PageSize());
  struct sysinfo system {};
  // A page that is swapped out looks like one that was never used.
  if (mincore(const_cast<std::byte*>(view) + (pages.offset - base), pages.size, resident.data()) !=
          0 ||
      sysinfo(&system) != 0 || system.freeswap != system.totalswap) {
    return {range};
  }
  std::vector<Range> used;
  for (size_t i = 0; i < resident.size(); ++i) {
    if ((resident[i] & 1) != 0) AppendMerged(used, {pages.offset + i * PageSize(), PageSize()});
  }
  for (Range& part : used) {
    part = Intersect(part, {base + range.offset, range.size});
    part.offset -= base;
  }
  return used;
}

}  // namespace vkmap::layer
