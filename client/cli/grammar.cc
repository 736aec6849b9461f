#include "client/cli/grammar.h"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cmath>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "client/cli/commands.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"

namespace vkmap::cli {
namespace {

absl::Status NotA(const std::string& text, const char* what) {
  return absl::InvalidArgumentError(absl::StrCat(Quote(text), " is not ", what, "."));
}

absl::StatusOr<std::string> ParseText(const std::string& text) { return text; }

absl::StatusOr<std::string> ParseName(const std::string& text) {
  if (text.empty() || !IsUtf8(text)) return NotA(text, "a name, which is UTF-8 and not empty");
  return text;
}

absl::StatusOr<uint64_t> ParseSize(const std::string& text) {
  return text == "whole" || text == "all" ? kWholeSize : ParseNumber(text);
}

absl::StatusOr<uint64_t> Parse32(const std::string& text) {
  ASSIGN_OR_RETURN(const uint64_t number, ParseNumber(text));
  if (number > UINT32_MAX) return NotA(text, "a 32-bit number");
  return number;
}

absl::StatusOr<double> ParseTolerance(const std::string& text) {
  if (double value = 0; absl::SimpleAtod(text, &value) && std::isfinite(value) && value >= 0)
    return value;
  return NotA(text, "a tolerance, such as 0.001 or 1e-6");
}

absl::StatusOr<Layout> ParseLayout(const std::string& text) {
  for (const Layout layout : {Layout::kStd430, Layout::kStd140, Layout::kScalar}) {
    if (text == LayoutName(layout)) return layout;
  }
  return NotA(text, "std430, std140 or scalar");
}

absl::StatusOr<Transport> ParseTransport(const std::string& text) {
  if (text == "auto") return Transport::kAuto;
  if (text == "shm") return Transport::kSharedMemory;
  if (text == "grpc") return Transport::kGrpc;
  return NotA(text, "auto, shm or grpc");
}

absl::StatusOr<std::vector<uint64_t>> ParseShape(const std::string& text) {
  std::vector<uint64_t> shape;
  for (const auto axis : absl::StrSplit(text, ',')) {
    ASSIGN_OR_RETURN(shape.emplace_back(), ParseNumber(std::string(axis)));
  }
  return shape;
}

// Builds one command's options.
class Syntax {
 public:
  Syntax(CLI::App& app, Arguments& arguments) : app_(app), arguments_(arguments) {}

  Syntax Command(const char* name, cli::Command command, const char* help) {
    CLI::App* sub = app_.add_subcommand(name, help);
    sub->callback([&arguments = arguments_, command] { arguments.command = command; });
    return {*sub, arguments_};
  }

  // An option or positional argument whose text `parse` turns into `value`.
  template <typename Value, typename Parse>
  CLI::Option* Add(const char* name, const char* type, Value& value, Parse parse,
                   const char* help) {
    return AddCallback(name, type, help, [&value, parse](const std::string& text) -> absl::Status {
      ASSIGN_OR_RETURN(value, parse(text));
      return absl::OkStatus();
    });
  }

  CLI::Option* AddCallback(const char* name, const char* type, const char* help,
                           const std::function<absl::Status(const std::string&)>& take) {
    const auto store = [take, name](const std::string& text) {
      const absl::Status status = take(text);
      if (!status.ok()) throw CLI::ValidationError(name, std::string(status.message()));
    };
    return app_.add_option_function<std::string>(name, store, help)->type_name(type);
  }

  CLI::Option* Flag(const char* name, bool& value, const char* help) {
    return app_.add_flag(name, value, help);
  }

  Syntax& Name() {
    Add("NAME", "", arguments_.name, ParseName, "The allocation")->required();
    return *this;
  }
  Syntax& File(const char* help, bool required = true) {
    Add("FILE", "", arguments_.file, ParseText, help)->required(required);
    return *this;
  }
  Syntax& Offset(bool required) {
    Add("OFFSET", "", arguments_.offset, ParseNumber, "From the start of the allocation")
        ->required(required);
    return *this;
  }
  Syntax& Range(bool required) {
    Offset(required)
        .Add("SIZE", "", arguments_.size, ParseSize, "In bytes, or \"whole\"")
        ->required(required);
    return *this;
  }
  Syntax& Typed() {
    Add("--as", "TYPE", arguments_.type, ParseText,
        "f32, vec3, float4x4, 'struct P { ... }' or @FILE");
    Add("--layout", "LAYOUT", arguments_.layout, ParseLayout, "std430 (default), std140 or scalar");
    return *this;
  }
  Syntax& Rows() {
    Typed().Add("--offset", "N", arguments_.offset, ParseNumber, "Start this many bytes in");
    Add("--count", "N", arguments_.count, ParseSize, "This many rows, or \"all\"");
    return *this;
  }
  Syntax& NewMemory() {
    Add("--memory", "KIND", arguments_.memory, ParseText,
        "upload, readback, device, noncoherent or a type's index");
    Add("--ttl", "TIME", arguments_.ttl, ParseDuration,
        "Free the kept allocation after this long, such as 10m");
    Typed().Add("--shape", "N,N,...", arguments_.shape, ParseShape, "The elements along each axis");
    return *this;
  }

  CLI::App& app() { return app_; }

 private:
  CLI::App& app_;
  Arguments& arguments_;
};

void AddGet(Syntax root, Arguments& a) {
  Syntax get = root.Command("get", Get, "Save an allocation to a file, .npy array or .png picture");
  get.Name().File("Or - for standard output").Typed();
  get.Add("--offset", "N", a.offset, ParseNumber, "Start this many bytes in");
  get.Add("--size", "SIZE", a.size, ParseSize, "Take this many bytes");
  get.Flag("--raw", a.raw, "Save plain bytes, whatever the file's extension");
  get.app().option_defaults()->group("Pictures");
  get.Add("--mip", "N", a.mip, Parse32, "An image's mip level");
  get.Add("--layer", "N", a.layer, Parse32, "Its array layer, or its slice if it is 3D");
  get.AddCallback("--range", "LOW:HIGH", "The values for black and white, or \"auto\"",
                  [&a](const std::string& text) {
                    const std::pair<std::string, std::string> ends =
                        absl::StrSplit(text, absl::MaxSplits(':', 1));
                    a.auto_range = text == "auto";
                    if (a.auto_range) return absl::OkStatus();
                    auto& [low, high] = a.range.emplace();
                    const bool valid = absl::SimpleAtod(ends.first, &low) &&
                                       absl::SimpleAtod(ends.second, &high) &&
                                       std::isfinite(high - low) && low != high;
                    return valid ? absl::OkStatus()
                                 : NotA(text, "\"auto\" or a range such as 0:255");
                  });
  get.Add("--format", "FORMAT", a.format, data::ParseTexelFormat,
          "A plain buffer's texels: rgba8, bgra8, rgba16f, r32f...");
  get.Add("--width", "N", a.width, Parse32, "Its width");
  get.Add("--height", "N", a.height, Parse32, "Its height (all the rows that fit)");
  get.Add("--pitch", "N", a.pitch, Parse32, "Its bytes from row to row (no padding)");
}

void AddCommonCommands(Syntax root, Arguments& a) {
  root.Command("info", Info, "Show the device, its memory types and its limits");
  root.Command("ls", List, "List the allocations");
  root.Command("sessions", Sessions, "List the connected clients").app().alias("clients");
  root.Command("health", Health, "Exit with 0 if the daemon and its device work");

  Syntax put =
      root.Command("put", Put, "Make a kept allocation from a file, .npy array or .png picture");
  put.Name().File("Or - for standard input").NewMemory();
  put.Add("--offset", "N", a.offset, ParseNumber, "Write into the existing allocation, from here")
      ->excludes("--memory", "--ttl", "--as", "--layout", "--shape")
      ->excludes(put.Flag("--replace", a.replace,
                          "Replace an existing allocation, once the upload is complete"));
  put.Flag("--force", a.force, "Even if another live session owns or maps it")->needs("--replace");
  put.Flag("--raw", a.raw, "Take plain bytes, whatever the file's extension");
  AddGet(root, a);
  root.Command("free", Free, "Free an allocation")
      .Name()
      .Flag("--force", a.force, "Even if another live session owns or maps it");

  root.Command("view", View, "Show a hex dump, or typed rows")
      .Name()
      .Rows()
      .Flag("--csv", a.csv, "Print every row as CSV");
  root.Command("summary", Summary, "Show each field's statistics, and where its NaNs start")
      .Name()
      .Rows();
  Syntax diff = root.Command(
      "diff", Diff, "Compare with a file or another allocation; exit with 1 if they differ");
  diff.Name().File("The expected data: a file, -, or else an allocation").Typed();
  diff.Add("--tolerance", "X", a.tolerance.absolute, ParseTolerance, "Allow this absolute error");
  diff.Add("--relative-tolerance", "X", a.tolerance.relative, ParseTolerance,
           "And this share of the expected value");
  diff.Flag("--allocation", a.against_allocation,
            "FILE names an allocation, even if there is such a file");
  diff.Flag("--raw", a.raw, "Take plain bytes, whatever the file's extension");
  Syntax watch = root.Command("watch", Watch, "Show a view again whenever it changes");
  watch.Name().Rows().Add("--interval", "TIME", a.interval, ParseDuration, "Between looks (100ms)");
  watch.Add("--changes", "N", a.changes, ParseNumber, "Stop after this many changes");
}

void AddSessionCommands(Syntax root, Arguments& a) {
  Syntax alloc = root.Command("alloc", Alloc, "Allocate zeroed memory");
  alloc.Name().Add("SIZE", "", a.size, ParseNumber, "In bytes")->required();
  alloc.NewMemory().Flag("--keep", a.keep, "Outlive this session");
  root.Command("map", Map, "Map a range (the whole)")
      .Name()
      .Range(false)
      .Flag("--legacy", a.legacy, "As vkMapMemory");
  root.Command("unmap", Unmap, "End the mapping")
      .Name()
      .Flag("--legacy", a.legacy, "As vkUnmapMemory");
  Syntax write = root.Command("write", Write, "Write through the mapping");
  write.Name().Offset(true).File("The bytes to write", false);
  write.Add("--hex", "HEX", a.hex, ParseText, "Or these, such as 00ff")->excludes("FILE");
  root.Command("read", Read, "Read through the mapping")
      .Name()
      .Range(true)
      .File("Where to save it", false);
  root.Command("flush", Flush, "Flush exactly this range (the mapping)").Name().Range(false);
  root.Command("invalidate", Invalidate, "Invalidate exactly this range (the mapping)")
      .Name()
      .Range(false);

  const char* const async_help = "Leave the work pending until \"wait\"";
  Syntax fill = root.Command("fill", Fill, "Fill a range with a word, on the device");
  fill.Name().Range(true).Add("WORD", "", a.word, Parse32, "32 bits")->required();
  fill.Flag("--async", a.asynchronous, async_help);
  Syntax copy = root.Command("copy", Copy, "Copy between allocations, on the device");
  copy.Add("FROM", "", a.name, ParseName, "The source")->required();
  copy.Add("TO", "", a.file, ParseName, "The destination")->required();
  copy.Add("FROM_OFFSET", "", a.offset, ParseNumber, "In the source (0)");
  copy.Add("TO_OFFSET", "", a.to_offset, ParseNumber, "In the destination (0)");
  copy.Add("SIZE", "", a.size, ParseSize, "In bytes (the rest of the source)");
  copy.Flag("--async", a.asynchronous, async_help);
  root.Command("wait", Wait, "Wait for pending work")
      .Add("WORK", "", a.work, ParseNumber, "Its id (all of this session's)");
}

void AddGlobals(Syntax root, Globals& globals) {
  ClientOptions& client = globals.client;
  root.Add("--address", "ADDRESS", client.address, ParseText,
           "unix:PATH or HOST:PORT (VKMAP_ADDRESS, or the default socket)");
  root.Add("--transport", "auto|shm|grpc", client.transport, ParseTransport,
           "shm fails if there is no shared memory");
  root.Flag("--json", globals.json, "Print one JSON object a command");
  root.Add("--timeout", "TIME", client.timeout, ParseDuration,
           "For each call that moves no bytes (60s)");
  root.Add("--session-timeout", "TIME", client.session_timeout, ParseDuration,
           "Over TCP, keep the session if stopped this long (VKMAP_SESSION_TIMEOUT)");
  root.Flag("--warnings-as-errors", client.warnings_as_errors,
            "Fail on a missing flush or invalidate");
  root.app().add_flag_callback(
      "--no-pack-zeros", [&] { client.pack_zeros = false; }, "Send runs of zeros as they are");

  const auto tls = [&client]() -> TlsOptions& {
    return client.tls ? *client.tls : client.tls.emplace();
  };
  const auto add_tls = [&](const char* name, const char* type, std::string TlsOptions::*field,
                           const char* help) {
    root.AddCallback(name, type, help, [tls, field](const std::string& text) {
      tls().*field = text;
      return absl::OkStatus();
    });
  };
  root.app().add_flag_callback(
      "--tls", [tls] { tls(); }, "Use TLS on TCP; the next four imply it");
  add_tls("--tls-ca", "FILE", &TlsOptions::ca_file, "Trust this CA instead of the system's");
  add_tls("--tls-cert", "FILE", &TlsOptions::cert_file, "This client's certificate");
  add_tls("--tls-key", "FILE", &TlsOptions::key_file, "Its private key");
  add_tls("--tls-server-name", "NAME", &TlsOptions::server_name,
          "Expect this name in the daemon's certificate");
  root.Flag("--insecure", client.insecure, "Allow sending VKMAP_TOKEN in clear beyond loopback");
}

absl::Status Parse(CLI::App& app, std::vector<std::string> words, Arguments& arguments) {
  std::ranges::reverse(words);
  try {
    app.parse(words);
    if (arguments.command != nullptr) return absl::OkStatus();
  } catch (const CLI::CallForVersion& version) {
    arguments = {.help = std::string(version.what()) + "\n"};
    return absl::OkStatus();
  } catch (const CLI::CallForHelp&) {
    arguments = {.help = app.help()};
    return absl::OkStatus();
  } catch (const CLI::ParseError& error) {
    if (!app.get_subcommands().empty() || app.remaining().empty()) {
      std::string problem = error.what();
      if (!problem.ends_with('.')) problem += '.';
      const std::string command = app.get_subcommands().empty()
                                      ? app.get_name()
                                      : app.get_subcommands().front()->get_name();
      return absl::InvalidArgumentError(
          absl::StrCat(Printable(problem), " See \"", command, " --help\"."));
    }
  }
  const std::vector<std::string> unknown = app.remaining();
  const std::string problem = unknown.empty()
                                  ? "A command is needed."
                                  : Quote(unknown.front()) + " is not a command or option here.";
  return absl::InvalidArgumentError(
      problem +
      (app.get_name().empty()
           ? " See \"help\"."
           : " See \"vkmap --help\", and \"vkmap shell --help\" for the shell's own commands."));
}

}  // namespace

absl::StatusOr<Arguments> ParseCommandLine(std::vector<std::string> words, Globals& globals) {
  Arguments arguments;
  CLI::App app("Puts, gets and inspects the Vulkan memory of a vkmapd.", "vkmap");
  app.set_version_flag("--version", "vkmap " VKMAP_VERSION);
  app.require_subcommand(0, 1)->fallthrough();
  const Syntax root(app, arguments);
  AddGlobals(root, globals);
  AddCommonCommands(root, arguments);
  Syntax shell = Syntax(root).Command("shell", Shell, "Run commands, one a line, in one session");
  shell.File("A script (standard input)", false)
      .Flag("--keep-going", arguments.keep_going, "Carry on after a failure");
  shell.app().footer(
      "The shell has every other command, and also alloc, map, unmap, write, read, flush,\n"
      "invalidate, fill, copy, wait, help and exit.");
  app.footer(
      "Numbers are decimal or 0x, with an optional KiB, MiB or GiB. VKMAP_TOKEN is the "
      "credential.\n"
      "Exit status: 0 done, 1 differences, 2 bad usage or file, 3 refused, 4 daemon unreachable.");
  RETURN_IF_ERROR(Parse(app, std::move(words), arguments));
  return arguments;
}

absl::StatusOr<Arguments> ParseShellLine(std::vector<std::string> words) {
  if (words.front() == "help") {
    words.erase(words.begin());
    words.emplace_back("--help");
  }
  Arguments arguments;
  CLI::App app("Commands run in one session, until \"exit\". \"help COMMAND\" tells more.");
  app.require_subcommand(0, 1);
  AddSessionCommands({app, arguments}, arguments);
  AddCommonCommands({app, arguments}, arguments);
  RETURN_IF_ERROR(Parse(app, std::move(words), arguments));
  return arguments;
}

}  // namespace vkmap::cli
