// Typed data: put, get, summary and diff, by the command's own code.
#include "client/inspect/arrays.h"
#include "client/inspect/comparing.h"
#include "client/inspect/summarizing.h"
#include "client/python/native/choices.h"
#include "common/base/status_macros.h"

namespace vkmap::python {
namespace {

using inspect::Array;
using inspect::Payload;
using inspect::Selection;
using py::literals::operator""_a;
using Session = const Handle<Client>&;
using Held = const Handle<Allocation>&;

// What is to be stored or expected: an allocation, a file's path as bytes, or a pair of a .npy
// header's dict (None for plain bytes) and a buffer.
class Data {
 public:
  Data(py::handle given, const py::dict& keywords) {
    if (py::isinstance<Handle<Allocation>>(given)) {
      allocation_ = given.cast<Held>().get();
    } else if (py::isinstance<py::bytes>(given)) {
      file_.path = given.cast<std::string>();
      LoadKeyword(keywords, "raw", file_.raw);
      LoadKeyword(keywords, "array", file_.array);
    } else {
      const auto [dict, buffer] = given.cast<std::pair<std::optional<std::string>, py::object>>();
      dict_ = dict;
      buffer_.emplace(buffer, false);
    }
  }

  absl::StatusOr<Payload> Open(const Client& client) const {
    if (allocation_) return inspect::FromAllocation(allocation_);
    if (!buffer_) return OpenPayload(client, file_);
    return dict_ ? inspect::FromArray(*dict_, buffer_->bytes())
                 : inspect::FromBytes(buffer_->bytes());
  }

 private:
  std::shared_ptr<const Allocation> allocation_;
  inspect::FileChoice file_;
  std::optional<std::string> dict_;
  std::optional<Borrowed> buffer_;
};

void Put(Session session, py::handle given, const py::dict& keywords) {
  const Data data(given, keywords);
  const auto wanted = Load<inspect::NewAllocation>("", keywords);
  inspect::Replacing replacing;
  std::optional<uint64_t> offset;
  LoadKeyword(keywords, "replace", replacing.replace);
  LoadKeyword(keywords, "force", replacing.force);
  LoadKeyword(keywords, "offset", offset);
  const TransferOptions options = TransferOptionsOf(keywords);
  Scope::Run([&, client = session.get()]() -> absl::Status {
    if (!offset) RETURN_IF_ERROR(inspect::CheckTarget(*client, wanted.name, replacing.replace));
    ASSIGN_OR_RETURN(Payload payload, data.Open(*client));
    if (offset) {
      ASSIGN_OR_RETURN(const Allocation allocation, client->Find(wanted.name));
      RETURN_IF_ERROR(StoreAt(allocation, *offset, payload, options).status());
    } else {
      RETURN_IF_ERROR(Store(*client, wanted, replacing, payload, options).status());
    }
    Scope::Warn(payload.remarks);
    return absl::OkStatus();
  });
}

absl::StatusOr<Selection> SelectAndWarn(const std::shared_ptr<Allocation>& allocation,
                                        const inspect::RowChoice& choice) {
  ASSIGN_OR_RETURN(Selection selection, Select(allocation, choice));
  Scope::Warn(selection.remarks);
  return selection;
}

void BindArrays(py::module_& module) {
  using Selected = const Handle<Array>&;
  BindHandle<Array>(module, "Array");
  module.def("select", [](Held held, const inspect::RowChoice& choice) {
    const Handle handle(Array(
        Call([&, allocation = held.get()] { return SelectAndWarn(allocation, choice); }), choice));
    const std::shared_ptr<Array> array = handle.get();
    return std::tuple(handle, array->descr(), array->shape(), array->sliceable());
  });
  module.def("read_array", [](Selected selected, uint64_t start, uint64_t count, uint64_t step,
                              py::handle out, const py::dict& keywords) {
    const Borrowed room(out, true);
    const TransferOptions options = TransferOptionsOf(keywords);
    Scope::Run([&, array = selected.get()] {
      return array->Read({start, count, step}, room.bytes(), options);
    });
  });
  module.def("placement", [](Selected selected) {
    const std::shared_ptr<Array> array = selected.get();
    const data::RowSet& rows = array->selection();
    return std::tuple(rows.range.offset, Call([&] { return array->Strides(); }), rows.stored.start,
                      rows.stored.stride);
  });
}

py::object FieldSummary(const Selection& selection, const data::Column& column,
                        const data::ColumnSummary& summary) {
  py::dict fields("name"_a = column.name, "type"_a = InfoOf(column.scalar).name,
                  "count"_a = summary.count, "mean"_a = summary.mean,
                  "histogram"_a = summary.histogram);
  const auto place = [&](bool any, uint64_t row) {
    return any ? std::optional(selection.first_row + row) : std::nullopt;
  };
  for (const auto& [key, first_key, extreme] :
       {std::tuple("min", "first_min", summary.min), {"max", "first_max", summary.max}}) {
    fields[key] = extreme ? std::optional(extreme->value) : std::nullopt;
    fields[first_key] = place(extreme.has_value(), extreme ? extreme->first : 0);
  }
  for (const auto& [key, first_key, found] :
       {std::tuple("zeros", "first_zero", summary.zeros),
        {"nans", "first_nan", summary.nans},
        {"infinities", "first_infinity", summary.infinities}}) {
    fields[key] = found.count;
    fields[first_key] = place(found.count > 0, found.first);
  }
  return ValueClass("FieldSummary")(**fields);
}

py::object Summary(Held held, const py::dict& keywords) {
  const auto choice = Load<inspect::RowChoice>("", keywords);
  const TransferOptions options = TransferOptionsOf(keywords);
  Selection selection;
  std::vector<data::Value> values;
  const data::Statistics statistics =
      Call([&, allocation = held.get()]() -> absl::StatusOr<data::Statistics> {
        ASSIGN_OR_RETURN(selection, SelectAndWarn(allocation, choice));
        ASSIGN_OR_RETURN(values, selection.FetchHeader());
        return Summarize(selection, options);
      });
  py::dict fields;
  for (size_t c = 0; c < statistics.columns.size(); ++c) {
    const data::Column& column = selection.row.columns[c];
    fields[py::str(column.name)] = FieldSummary(selection, column, statistics.columns[c]);
  }
  py::dict header;
  for (size_t c = 0; c < values.size(); ++c)
    header[py::str(selection.stored.header->columns[c].name)] = values[c];
  return ValueClass("Summary")("rows"_a = selection.rows, "sampled"_a = statistics.sampled,
                               "fields"_a = fields, "header"_a = header);
}

py::object Diff(Held held, py::handle expected, const py::dict& keywords) {
  const Data data(expected, keywords);
  const auto choice = Load<inspect::RowChoice>("", keywords);
  data::Tolerance tolerance;
  LoadKeyword(keywords, "tolerance", tolerance.absolute);
  LoadKeyword(keywords, "relative_tolerance", tolerance.relative);
  const TransferOptions options = TransferOptionsOf(keywords);
  const inspect::Comparison result =
      Call([&, allocation = held.get()]() -> absl::StatusOr<inspect::Comparison> {
        ASSIGN_OR_RETURN(const Payload payload, data.Open(allocation->client()));
        Scope::Warn(payload.remarks);
        ASSIGN_OR_RETURN(inspect::Comparison found,
                         Compare(allocation, choice, payload, tolerance, options));
        Scope::Warn(found.rows.remarks);
        return found;
      });
  const auto describe = [&](const inspect::Difference& one) {
    const auto of_slice = [&](auto member) {
      return one.slice ? std::optional(*one.slice.*member) : std::nullopt;
    };
    return ValueClass("Difference")("row"_a = result.rows.first_row + one.row,
                                    "field"_a = result.rows.row.columns[one.column].name,
                                    "actual"_a = one.actual, "expected"_a = one.expected,
                                    "error"_a = one.error,
                                    "mip"_a = of_slice(&inspect::Difference::Slice::mip),
                                    "layer"_a = of_slice(&inspect::Difference::Slice::layer));
  };
  py::list first;
  for (const inspect::Difference& one : result.first) first.append(describe(one));
  return ValueClass("Diff")("equal"_a = result.equal(), "differences"_a = result.differences,
                            "size"_a = result.size, "expected_size"_a = result.expected_size,
                            "shape"_a = result.shape, "expected_shape"_a = result.expected_shape,
                            "first"_a = first,
                            "largest"_a = result.largest ? describe(*result.largest) : py::none());
}

}  // namespace

void BindInspection(py::module_& module) {
  BindArrays(module);
  module.def("put", Put);
  module.def("summary", Summary);
  module.def("diff", Diff);
  module.def("choose_options", [](Session session, py::handle count,
                                  const inspect::NewAllocation& wanted) {
    const auto size = Load<uint64_t>("size", count);
    inspect::Remarks remarks;
    const AllocateOptions options = Call([&, client = session.get()] {
      return ChooseOptions(client->device(), wanted, size, remarks);
    });
    return py::dict("memory_type"_a = options.memory_type, "contents"_a = options.contents);
  });
  module.def("declaration", [](const std::string& dict) {
    const Payload array = Call([&] { return inspect::FromArray(dict, {}); });
    return array.row.value_or(data::RowType()).declaration;
  });
  module.def("format_number",
             [](py::handle format) { return Load<data::Format>("format", format).number; });
}

}  // namespace vkmap::python
