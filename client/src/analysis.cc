#include "client/src/analysis.h"

#include <algorithm>
#include <cmath>

#include "client/src/session.h"
#include "proto/wire/answers.h"

namespace vkmap::internal {
namespace {

absl::Status NotRemotely() { return absl::UnimplementedError("Download the bytes instead."); }

// The protocol has no layers, but those that lie without a gap are one tall picture. Returns false
// for others, and for more than a daemon takes as one picture.
[[nodiscard]] bool Describe(const data::Surface& surface, v1::Surface* out) {
  const uint32_t block_height = surface.format.planes.front().block_height;
  if (surface.layers > 1 &&
      (surface.planes.size() > 1 || surface.height % block_height != 0 ||
       surface.layer_pitch != surface.height / block_height * surface.planes.front().pitch ||
       surface.lines() > data::kMaxPictureSide ||
       surface.texels() > data::kMaxPictureSize / data::kMaxTexelSize))
    return false;
  out->set_format(surface.format.number);
  out->set_width(surface.width);
  out->set_height(surface.lines());
  out->set_offset(surface.planes.front().offset);
  out->set_row_pitch(surface.planes.front().pitch);
  return true;
}

[[nodiscard]] bool Describe(const Allocation& allocation, const data::RowSet& set, v1::Rows* out) {
  wire::Encode(allocation, out->mutable_allocation());
  out->set_stride(set.stored.stride);
  for (const data::Column& column : set.stored.columns) {
    v1::Column& message = *out->add_columns();
    message.set_scalar(InfoOf(column.scalar).name);
    message.set_offset(column.offset);
    if (!column.channel) continue;
    v1::Column::Channel& channel = *message.mutable_channel();
    // Both enums have the same order.
    channel.set_numeric(static_cast<v1::Column::Channel::Numeric>(column.channel->numeric));
    channel.set_bit_offset(column.channel->bit_offset);
    channel.set_bits(column.channel->bits);
  }
  wire::Encode(set.surface ? Range{set.first_row, set.rows} : set.range, out->mutable_range());
  out->set_undecoded(set.reinterpreted);
  return !set.surface || Describe(*set.surface, out->mutable_surface());
}

// `size` is the bytes that the progress is of.
absl::StatusOr<v1::AnalyzeResponse> Ask(const Client& client, v1::AnalyzeRequest& request,
                                        uint64_t size, const TransferOptions& options) {
  Session& session = Session::Of(client);
  if (session.stream_reason().empty() || session.revision() < 2) return NotRemotely();
  request.set_session(session.key());
  const std::unique_ptr<Call> call = session.channel().Start("Analyze", options.timeout);
  call->Send({request}, true);
  v1::AnalyzeResponse response;
  for (std::span<const Bytes> message; call->Receive(message);) {
    RETURN_IF_ERROR(Parse(message, response));
    const double share = response.progress() > 0 ? std::min(response.progress(), 1.0) : 0;
    if (options.progress &&
        !options.progress(static_cast<uint64_t>(share * static_cast<double>(size)), size))
      return CallCancelled();
  }
  RETURN_IF_ERROR(session.Explain(call->Finish()));
  if (!request.has_hash()) session.Report(wire::Decode(response.warnings()));
  return response;
}

}  // namespace

absl::StatusOr<data::Statistics> Analyst::Summarize(const data::RowSet& set) const {
  v1::AnalyzeRequest request;
  if (!Describe(allocation_, set, request.mutable_summarize())) return NotRemotely();
  ASSIGN_OR_RETURN(const auto answer, Ask(allocation_.client(), request, set.range.size, options_));
  if (answer.statistics().columns_size() != request.summarize().columns_size())
    return MalformedResponse();
  return wire::Decode(answer.statistics(), set.rows);
}

absl::StatusOr<data::Differences> Analyst::Compare(const data::RowSet& actual,
                                                   const Allocation& other,
                                                   const data::RowSet& expected,
                                                   data::Tolerance tolerance) const {
  if (&Session::Of(other.client()) != &Session::Of(allocation_.client())) return NotRemotely();
  v1::AnalyzeRequest request;
  v1::AnalyzeRequest::Compare& question = *request.mutable_compare();
  if (!Describe(allocation_, actual, question.mutable_actual()) ||
      !Describe(other, expected, question.mutable_expected()))
    return NotRemotely();
  question.set_tolerance(tolerance.absolute);
  question.set_relative_tolerance(tolerance.relative);
  ASSIGN_OR_RETURN(const auto answer,
                   Ask(allocation_.client(), request, actual.range.size, options_));
  data::Differences found = wire::Decode(answer.differences());
  const auto inside = [&](const data::Difference& difference) {
    return difference.row < actual.rows && difference.column < actual.stored.columns.size();
  };
  if (!answer.has_differences() || !std::ranges::all_of(found.first, inside) ||
      (found.largest && !inside(*found.largest)))
    return MalformedResponse();
  return found;
}

absl::StatusOr<std::string> Analyst::HashBlocks(const data::RowSet& set,
                                                const data::Hashing& hashing) const {
  v1::AnalyzeRequest request;
  v1::AnalyzeRequest::Hash& question = *request.mutable_hash();
  if (!Describe(allocation_, set, question.mutable_rows())) return NotRemotely();
  wire::Encode(hashing.parts, question.mutable_parts());
  question.set_block_rows(hashing.block_rows);
  question.set_seed(hashing.seed);
  ASSIGN_OR_RETURN(const auto answer, Ask(allocation_.client(), request, set.range.size, options_));
  if (!answer.warnings().empty()) return NotRemotely();
  if (answer.hashes().size() != hashing.BlockCount() * hashing.kHashSize)
    return MalformedResponse();
  return answer.hashes();
}

absl::StatusOr<data::Picture> Analyst::Reduce(const data::Surface& surface,
                                              const data::Reduction& how) const {
  const auto& [side, levels, channel] = how;
  data::Picture picture{data::Reduced(surface.width, side),
                        data::Reduced(surface.lines(), side),
                        {data::Scalar::kU8, "rgb"}};
  const uint64_t pixels = uint64_t{picture.width} * picture.height;
  // An older daemon takes a magenta texel for a NaN.
  if (pixels > data::kMaxReducedPixels ||
      (side > 1 && Session::Of(allocation_.client()).revision() < 3))
    return NotRemotely();
  v1::AnalyzeRequest request;
  v1::AnalyzeRequest::Reduce& question = *request.mutable_reduce();
  wire::Encode(allocation_, question.mutable_allocation());
  if (!Describe(surface, question.mutable_surface())) return NotRemotely();
  question.set_side(side);
  if (channel) question.set_channel(*channel);
  question.set_automatic(levels.automatic);
  if (levels.range) {
    question.set_black(levels.range->first);
    question.set_white(levels.range->second);
  }
  const uint64_t size = SaturatingMultiply(surface.planes.front().pitch, surface.lines());
  ASSIGN_OR_RETURN(const auto answer, Ask(allocation_.client(), request, size, options_));
  const Bytes bytes = std::as_bytes(std::span(answer.pixels()));
  if (bytes.size() != 3 * pixels) return MalformedResponse();
  picture.texels.assign(bytes.begin(), bytes.end());
  return picture;
}

absl::StatusOr<data::Envelope> Analyst::Thin(const data::RowSet& set, size_t column,
                                             uint64_t run_rows) const {
  v1::AnalyzeRequest request;
  v1::AnalyzeRequest::Thin& question = *request.mutable_thin();
  if (!Describe(allocation_, set, question.mutable_rows())) return NotRemotely();
  question.set_column(column);
  question.set_run_rows(run_rows);
  ASSIGN_OR_RETURN(const auto answer, Ask(allocation_.client(), request, set.range.size, options_));
  const v1::AnalyzeResponse::Envelope& got = answer.envelope();
  for (const uint64_t size : {got.lows_size(), got.highs_size(), got.not_finite_size()}) {
    if (size != data::RunCount(set.rows, run_rows)) return MalformedResponse();
  }
  const data::ScalarInfo& scalar = InfoOf(set.stored.columns[column].scalar);
  const auto rounded = [](double value) { return std::abs(value) >= 0x1p53; };
  if (scalar.size == 8 && scalar.numpy_kind != 'f' &&
      (std::ranges::any_of(got.lows(), rounded) || std::ranges::any_of(got.highs(), rounded)))
    return NotRemotely();
  return data::Envelope{{got.lows().begin(), got.lows().end()},
                        {got.highs().begin(), got.highs().end()},
                        {got.not_finite().begin(), got.not_finite().end()}};
}

}  // namespace vkmap::internal
