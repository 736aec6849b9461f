#include "common/data/shaders/isolated.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <iomanip>
#include <sstream>

#include "absl/strings/str_cat.h"
#include "common/base/ranges.h"
#include "common/base/text.h"
#include "common/system/pages.h"
#include "common/system/posix.h"

namespace vkmap::data {
namespace {

// Calls `visit` on each field, to write it or to read it.
template <typename Visit>
void VisitFields(ShaderBuffer& buffer, Visit visit) {
  auto kind = static_cast<uint32_t>(buffer.kind);
  auto layout = static_cast<uint32_t>(buffer.rows.layout);
  auto structs = static_cast<uint32_t>(buffer.structs.size());
  for (uint32_t* number : {&kind, &layout, &structs, &buffer.id, &buffer.set, &buffer.binding})
    visit(*number);
  visit(buffer.size);
  visit(buffer.has_binding);
  buffer.kind = static_cast<ShaderBuffer::Kind>(kind);
  buffer.rows.layout = static_cast<Layout>(layout);
  buffer.structs.resize(structs);
  for (std::string& name : buffer.structs) visit(std::quoted(name));
  for (std::string* text : {&buffer.variable, &buffer.block, &buffer.array, &buffer.rows.type,
                            &buffer.plainly, &buffer.problem})
    visit(std::quoted(*text));
}

void Confine() {
  uint64_t pages = 0;
  std::istringstream(ReadSmallFile("/proc/self/statm").value_or("")) >> pages;
  const uint64_t memory = pages * PageSize() + kMaxShaderMemory;
  const rlimit address_space{memory, memory};
  const rlimit processor{kMaxShaderSeconds, kMaxShaderSeconds};
  const rlimit none{0, 0};
  if (pages > 0) setrlimit(RLIMIT_AS, &address_space);
  setrlimit(RLIMIT_CPU, &processor);
  setrlimit(RLIMIT_CORE, &none);
  alarm(6 * kMaxShaderSeconds);  // An #include of a pipe waits without using the processor.
  const int nowhere = open("/dev/null", O_RDWR);
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(nowhere, fd);
}

// Exceptions end the child here, before they can reach the parent's code.
[[noreturn]] void Work(absl::FunctionRef<absl::StatusOr<std::vector<ShaderBuffer>>()> work,
                       int pipe) noexcept {
  std::FILE* result = fdopen(fcntl(pipe, F_DUPFD, 3), "w");
  Confine();
  absl::StatusOr<std::vector<ShaderBuffer>> buffers = work();
  std::ostringstream out;
  out << std::quoted(std::string(buffers.status().message())) << " "
      << (buffers.ok() ? buffers->size() : 0);
  for (size_t i = 0; buffers.ok() && i < buffers->size(); ++i) {
    VisitFields((*buffers)[i], [&](const auto& field) { out << " " << field; });
  }
  out << " end";
  const std::string text = out.str();
  std::fwrite(text.data(), 1, text.size(), result);
  std::fflush(result);
  _exit(0);
}

}  // namespace

absl::StatusOr<std::vector<ShaderBuffer>> Isolated(
    absl::FunctionRef<absl::StatusOr<std::vector<ShaderBuffer>>()> work) {
  std::array<int, 2> ends{-1, -1};
  const pid_t child = pipe2(ends.data(), O_CLOEXEC) == 0 ? fork() : -1;
  if (child == 0) Work(work, ends[1]);
  const UniqueFd from_child(ends[0]);
  if (const UniqueFd theirs(ends[1]); child < 0) {
    return absl::InvalidArgumentError(ErrnoError("cannot start a process to read it").message());
  }
  const std::string text = ReadAll(from_child.get(), 64 * kMiB, "").value_or("");
  const bool whole = text.ends_with(" end");
  if (!whole) kill(child, SIGKILL);
  RetryOnInterrupt([&] { return waitpid(child, nullptr, 0); });
  if (!whole) {
    return absl::InvalidArgumentError(
        absl::StrCat("it is malformed, or takes more than the limits of ", kMaxShaderSeconds,
                     " seconds and ", FormatSize(kMaxShaderMemory), " to read."));
  }
  std::istringstream in(text);
  std::string error;
  size_t count = 0;
  in >> std::quoted(error) >> count;
  if (!error.empty()) return absl::InvalidArgumentError(error);
  std::vector<ShaderBuffer> buffers(count);
  for (ShaderBuffer& buffer : buffers) VisitFields(buffer, [&](auto&& field) { in >> field; });
  return buffers;
}

}  // namespace vkmap::data
