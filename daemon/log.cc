#include "daemon/log.h"

#include <array>
#include <memory>

#include "absl/strings/str_replace.h"
#include "common/base/text.h"
#include "spdlog/logger.h"
#include "spdlog/sinks/stdout_sinks.h"

namespace vkmap::log {
namespace {

struct Log {
  spdlog::logger logger{"vkmapd", std::make_shared<spdlog::sinks::stderr_sink_mt>()};
  bool json = false;
};

Log& TheLog() {
  static Log* const log = new Log;  // Never destroyed: gRPC's threads may log during exit.
  return *log;
}

spdlog::level::level_enum ToSpdlog(Level level) {
  constexpr std::array kLevels = {spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                  spdlog::level::err};
  return kLevels[static_cast<size_t>(level)];
}

}  // namespace

void Configure(Level level, bool json) {
  TheLog().json = json;
  TheLog().logger.set_level(ToSpdlog(level));
  TheLog().logger.set_pattern(
      json ? R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l","message":"%v"})"
           : "%Y-%m-%dT%H:%M:%S.%eZ %l %v",
      spdlog::pattern_time_type::utc);
}

bool Enabled(Level level) { return TheLog().logger.should_log(ToSpdlog(level)); }

void Write(Level level, const std::string& message) {
  if (!Enabled(level)) return;
  std::string line = Printable(message);
  // Printable text has only these two left that JSON reads as more than text.
  if (TheLog().json) line = absl::StrReplaceAll(line, {{"\\", "\\\\"}, {"\"", "\\\""}});
  TheLog().logger.log(ToSpdlog(level), spdlog::string_view_t(line));
}

}  // namespace vkmap::log
