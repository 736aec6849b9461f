// A stop after one step of a submit: what its commands have bound, and any new NaN in that.
#ifndef VKMAP_CLIENT_RUN_COMMAND_STOP_H_
#define VKMAP_CLIENT_RUN_COMMAND_STOP_H_

#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "client/run/arrival.h"
#include "client/run/snapshots.h"
#include "common/link/commands.h"

namespace vkmap::run {

// What the images that a step writes held before it, by a command's number and the binding's index.
using EarlierImages = std::map<std::pair<uint64_t, size_t>, std::string>;

// For one thread, and only while the program is held.
class CommandStop {
 public:
  // The step has at least one command.
  CommandStop(Catalog& catalog, Snapshots& snapshots, std::string program, link::Step step);

  // Call the first before the step has run, and give its result to the second after that.
  EarlierImages CopyImages(bool only_floats);
  void AddImages(EarlierImages images);

  // `moment` is command:nan or command:inf.
  std::optional<Arrival> FindNan(const Moment& moment, Unjudged& unjudged);
  // For any other moment, which is at the step's last command.
  Arrival Arrive(const Moment& moment);

  // Lists the bindings of one of the step's commands as resources.
  void Show(uint64_t number);

 private:
  std::string Describe() const;
  std::string FullName(const std::string& binding) const;
  std::optional<NanFinding> Judge(const link::Bound& bound, Catalog::Entry& binding,
                                  const IsWanted& is_wanted, absl::Status& status);
  std::string DescribeDoubt(size_t command, size_t index, const NanFinding& nan) const;
  // Returns what a binding held before the step. It is empty if the step has not written to that,
  // or if that is not known.
  std::string Restore(const link::Bound& bound, const Catalog::Entry& binding);
  std::string DescribeInputs(size_t command, const IsWanted& is_wanted, std::string& advice);

  Catalog& catalog_;
  Snapshots& snapshots_;
  const std::string program_;
  link::Step step_;
  std::vector<std::vector<Catalog::Entry>> bindings_;  // They are in the step's own order.
};

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_COMMAND_STOP_H_
