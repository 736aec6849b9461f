// The commands that are one library call each.
#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/cli/context.h"
#include "client/cli/files.h"
#include "client/cli/payload.h"
#include "client/cli/selection.h"
#include "common/base/text.h"
#include "vkmap/buffer.h"

namespace vkmap::cli {
namespace {

Range RangeOf(const Arguments& arguments) {
  return {arguments.offset.value_or(0), arguments.size.value_or(kWholeSize)};
}

// With no range given, the whole mapping, wherever it starts.
MappedRange SyncRange(const Context& context, const Arguments& arguments) {
  const auto mapping = context.mappings.find(arguments.name);
  if (arguments.offset || mapping == context.mappings.end())
    return {arguments.name, RangeOf(arguments)};
  return {arguments.name, {mapping->second.range().offset}};
}

absl::StatusOr<std::string> ParseHex(const std::string& text) {
  std::string digits = text.starts_with("0x") ? text.substr(2) : text;
  std::erase_if(digits, absl::ascii_isspace);
  if (digits.size() % 2 != 0 || !std::ranges::all_of(digits, absl::ascii_isxdigit)) {
    return BadInput(Quote(text) + " is not pairs of hex digits, such as 00ff.");
  }
  std::string bytes;
  for (size_t i = 0; i < digits.size(); i += 2)
    bytes += static_cast<char>(std::stoi(digits.substr(i, 2), nullptr, 16));
  return bytes;
}

absl::Status ReportWork(Context& context, const absl::StatusOr<uint64_t>& work) {
  if (work.ok() && *work != 0)
    context.Report({{"work", *work}}, absl::StrCat("Work ", *work, " is pending."));
  return work.status();
}

// Prints the bytes as they come, so that a large read takes no more memory than a small one.
absl::Status ReadToScreen(Context& context, const Client& client, const Arguments& arguments) {
  const Range range = RangeOf(arguments);
  uint64_t printed = 0;
  std::vector<std::byte> held;
  const auto print = [&](size_t size) {
    const Bytes bytes = Bytes(held).first(size);
    if (context.json() && printed == 0)
      RETURN_IF_ERROR(context.OpenJson(Json::object(), "hex", "\"", "\""));
    RETURN_IF_ERROR(
        Context::Print(context.json() ? Hex(bytes) : HexDump(range.offset + printed, bytes)));
    printed += size;
    held.erase(held.begin(), held.begin() + static_cast<ptrdiff_t>(size));
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(client.Read(arguments.name, {range}, Sink([&](Bytes piece) {
                                held.insert(held.end(), piece.begin(), piece.end());
                                return held.size() < kMiB
                                           ? absl::OkStatus()
                                           : print(RoundDown(held.size(), kHexRowSize));
                              })));
  if (printed > 0) return print(held.size());
  context.Report({{"hex", Hex(held)}}, context.json() ? "" : HexDump(range.offset, held));
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::optional<uint32_t>> MemoryTypeFor(const Client& client,
                                                      const Arguments& arguments) {
  const std::string& kind = arguments.memory;
  const DeviceInfo& device = client.device();
  if (kind.empty()) return std::nullopt;
  if (kind == "upload") return ChooseMemoryType(device, Intent::kSequentialWrite);
  if (kind == "readback") return ChooseMemoryType(device, Intent::kRandomAccess);
  if (kind == "device") return ChooseMemoryType(device, Intent::kDeviceOnly);
  if (kind == "noncoherent") {
    for (uint32_t i = device.memory_types.size();
         i-- > 0;) {  // An emulated one comes last, and warns.
      if (device.memory_types[i].host_visible && !device.memory_types[i].host_coherent) return i;
    }
    return BadInput("The device has no non-coherent memory type. vkmapd --emulate adds one.");
  }
  if (const auto index = ParseNumber(kind); index.ok() && *index <= UINT32_MAX)
    return static_cast<uint32_t>(*index);
  return BadInput(Quote(kind) +
                  " is not upload, readback, device, noncoherent or a memory type's index.");
}

absl::Status Alloc(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  const uint64_t size = arguments.size.value_or(0);
  AllocateOptions options{.name = arguments.name, .keep = arguments.keep, .ttl = arguments.ttl};
  ASSIGN_OR_RETURN(options.memory_type, MemoryTypeFor(client, arguments));
  ASSIGN_OR_RETURN(options.contents, ContentsArgument(arguments, size));
  ASSIGN_OR_RETURN(Allocation allocation, client.Allocate(size, options));
  allocation.Release();
  const AllocationInfo& info = allocation.info();
  context.Report({{"id", absl::StrCat(info.id)}, {"size", size}, {"memory_type", info.memory_type}},
                 absl::StrCat("Allocated ", Quote(info.name), ": ", FormatSize(size),
                              " of memory type ", info.memory_type, "."));
  return absl::OkStatus();
}

absl::Status Free(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  RETURN_IF_ERROR(client.Free(arguments.name, {arguments.force}));
  context.mappings.erase(arguments.name);
  return absl::OkStatus();
}

absl::Status Map(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  ASSIGN_OR_RETURN(Mapping mapping, client.Map(arguments.name, {.range = RangeOf(arguments),
                                                                .legacy = arguments.legacy}));
  const Range range = mapping.range();
  Json fields = RouteFields(mapping.route(), range.size);
  fields["offset"] = range.offset;
  context.Report(fields,
                 absl::StrCat("Mapped [", range.offset, ", ", End(range), ") of ",
                              Quote(arguments.name), ": ", RouteText(mapping.route()), "."));
  context.mappings.insert_or_assign(arguments.name, std::move(mapping));
  return absl::OkStatus();
}

absl::Status Unmap(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  RETURN_IF_ERROR(client.Unmap(arguments.name, {.legacy = arguments.legacy}));
  context.mappings.erase(arguments.name);
  return absl::OkStatus();
}

absl::Status Write(Context& context, const Arguments& arguments) {
  if (!arguments.hex && arguments.file.empty()) return BadInput("write needs a FILE or --hex.");
  ASSIGN_OR_RETURN(const Client client, context.client());
  ASSIGN_OR_RETURN(const std::string bytes, ParseHex(arguments.hex.value_or("")));
  Payload payload{bytes.size(), FromBlocks([&] { return std::as_bytes(std::span(bytes)); })};
  if (!arguments.hex) {
    ASSIGN_OR_RETURN(payload, OpenPayload(context, arguments.file, true));
  }
  context.Report({{"size", payload.size}}, "");
  return client.Write(arguments.name, {{arguments.offset.value_or(0), payload.size}}, payload.read,
                      ProgressBar().options());
}

absl::Status Read(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  if (arguments.file.empty()) return ReadToScreen(context, client, arguments);
  if (IsStandardOutput(arguments.file)) context.YieldStandardOutput();
  ASSIGN_OR_RETURN(const auto file, OutputFile::Create(arguments.file));
  RETURN_IF_ERROR(client.Read(arguments.name, {RangeOf(arguments)},
                              Sink([&](Bytes piece) { return file->Write(piece); }),
                              ProgressBar().options()));
  context.Report({{"size", file->size()}}, "");
  return file->Commit();
}

absl::Status Flush(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  return client.Flush({SyncRange(context, arguments)});
}

absl::Status Invalidate(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  return client.Invalidate({SyncRange(context, arguments)});
}

absl::Status Fill(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  return ReportWork(context, client.Fill(arguments.name, RangeOf(arguments), arguments.word,
                                         {arguments.asynchronous}));
}

absl::Status Copy(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  return ReportWork(context, client.Copy(arguments.name, RangeOf(arguments), arguments.file,
                                         arguments.to_offset, {arguments.asynchronous}));
}

absl::Status Wait(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  return arguments.work ? client.Wait({*arguments.work}) : client.Wait();
}

}  // namespace vkmap::cli
