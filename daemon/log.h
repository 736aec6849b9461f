// The daemon's log, on standard error: a line an event, as text or JSON.
#ifndef VKMAP_DAEMON_LOG_H_
#define VKMAP_DAEMON_LOG_H_

#include <string>

namespace vkmap::log {

enum class Level { kDebug, kInfo, kWarning, kError };

// Call before other threads start.
void Configure(Level level, bool json);

bool Enabled(Level level);

// Whatever `message` holds, it stays on its one line as text.
void Write(Level level, const std::string& message);

inline void Debug(const std::string& message) { Write(Level::kDebug, message); }
inline void Info(const std::string& message) { Write(Level::kInfo, message); }
inline void Warn(const std::string& message) { Write(Level::kWarning, message); }
inline void Error(const std::string& message) { Write(Level::kError, message); }

}  // namespace vkmap::log

#endif  // VKMAP_DAEMON_LOG_H_
