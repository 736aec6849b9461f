#include "daemon/core/programs/look.h"

#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"

namespace vkmap::core {
namespace {

constexpr size_t kReadsAhead = 8;
constexpr const char* kReadable = "VKMAP-resource-readable";

}  // namespace

Look::Look(std::shared_ptr<Program> program, Program::Entry entry, Range needed)
    : program_(std::move(program)),
      entry_(std::move(entry)),

      // To a publisher, an empty range would stand for all.
      needed_(Overlap(needed, {0, entry_.info.size}) ? Intersect(needed, {0, entry_.info.size})
                                                     : Range{0, 1}) {}

Look::~Look() {
  if (id_ != 0) program_->requests().Tell({.kind = Question::Kind::kEndLook, .look = id_});
  --program_->looks;
}

absl::StatusOr<std::shared_ptr<const Look>> Look::Take(std::shared_ptr<Program> program,
                                                       Program::Entry entry, Range needed) {
  const std::string action = "read " + Quote(entry.info.name);
  const uint64_t count = ++program->looks;
  const std::shared_ptr<Look> look(new Look(std::move(program), std::move(entry), needed));
  Program& asked = *look->program_;
  RETURN_IF_ERROR(CheckLimit("VKMAP-limit-looks", "looks at a program at once", count,
                             asked.limits().looks, action.c_str()));
  look->id_ = asked.requests().Ask(
      {.kind = Question::Kind::kLook, .resource = look->entry_.key, .range = look->needed_});
  std::optional<Reply> reply = asked.requests().Await(look->id_, asked.Deadline());
  if (!reply) {
    if (!asked.requests().Withdraw(look->id_)) look->id_ = 0;
    return asked.NoAnswer(action);
  }
  if (!reply->answer.problem.empty()) return look->Unreadable(reply->answer.problem);
  if (reply->pages && SealedSize(reply->pages->pages.fd()).value_or(0) < look->info().size) {
    return look->Unreadable("its publisher sent too few bytes.");
  }
  look->reply_ = {{.gaps = Union(std::move(reply->answer.gaps))}, std::move(reply->pages)};
  return look;
}

absl::StatusOr<std::shared_ptr<const Look>> Look::Again() const {
  return Take(program_, entry_, needed_);
}

absl::Status Look::CheckCurrent() const {
  return fd() >= 0 && program_->requests().ended()
             ? program_->NoAnswer("read " + Quote(info().name))
             : absl::OkStatus();
}

absl::Status Look::Unreadable(const std::string& reason) const {
  return Refuse(absl::StatusCode::kFailedPrecondition, "read " + Quote(info().name),
                {.rule = kReadable, .message = Printable(reason), .field = "memory"});
}

absl::StatusOr<std::vector<Warning>> Look::CheckGaps(const std::vector<Range>& ranges) const {
  const std::string why =
      "a level or layer that was never written, or that another queue family owns";
  const std::vector<Range>& gaps = reply_.answer.gaps;
  std::vector<Warning> warnings;
  bool any_readable = false;
  for (const Range range : ranges) {
    const auto gap =
        std::ranges::upper_bound(gaps, range.offset, {}, [](Range one) { return End(one); });
    const bool overlaps = gap != gaps.end() && Overlap(*gap, range);
    any_readable |= !overlaps || !Contains(*gap, range);
    if (!overlaps || !warnings.empty()) continue;
    warnings.push_back(
        {kReadable, absl::StrCat("Zeros stand for part of ", Quote(info().name), ": ", why, "."),
         info().id, *gap});
  }
  if (!warnings.empty() && !any_readable) return Unreadable("that is " + why + ".");
  return warnings;
}

LookReader::LookReader(std::shared_ptr<const Look> look, const std::vector<Range>& ranges)
    : look_(std::move(look)), cursor_(ranges) {}

LookReader::~LookReader() {
  for (const auto& [id, size] : asked_) look_->program_->requests().Withdraw(id);
}

// Through a mapping, the holes of a client's file would be filled at the daemon's cost.
absl::Status LookReader::ReadPages(MutableBytes out) {
  while (!out.empty()) {
    const Range piece = cursor_.Next(std::min<uint64_t>(out.size(), kGiB));
    const ssize_t size = RetryOnInterrupt([&] {
      return pread(look_->fd(), out.data(), piece.size, static_cast<off_t>(piece.offset));
    });
    if (std::cmp_not_equal(size, piece.size))
      return look_->Unreadable("its publisher's pages cannot be read.");
    out = out.subspan(piece.size);
  }
  return look_->CheckCurrent();
}

absl::Status LookReader::Fetch() {
  Program& program = *look_->program_;
  for (Range next; asked_.size() < kReadsAhead && (next = cursor_.Next(kReadSize)).size > 0;) {
    asked_.emplace_back(
        program.requests().Ask({.kind = Question::Kind::kRead, .look = look_->id_, .range = next}),
        next.size);
  }
  const auto [id, size] = asked_.front();
  std::optional<Reply> reply = program.requests().Await(id, program.Deadline());
  if (!reply) return program.NoAnswer("read " + Quote(look_->info().name));
  asked_.pop_front();
  if (!reply->answer.problem.empty()) return look_->Unreadable(reply->answer.problem);
  if (reply->answer.data.size() != size)
    return look_->Unreadable("its publisher sent the wrong number of bytes.");
  fetched_ = std::move(reply->answer.data);
  used_ = 0;
  return absl::OkStatus();
}

absl::Status LookReader::Read(MutableBytes out) {
  if (look_->fd() >= 0) return ReadPages(out);
  while (!out.empty()) {
    if (used_ == fetched_.size()) RETURN_IF_ERROR(Fetch());
    const size_t size = std::min(out.size(), fetched_.size() - used_);
    std::memcpy(out.data(), &fetched_[used_], size);
    used_ += size;
    out = out.subspan(size);
  }
  return absl::OkStatus();
}

}  // namespace vkmap::core
