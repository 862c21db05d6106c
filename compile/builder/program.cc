// Queries on a Program, and the wording of the builder's errors.
#include "flowgraph/compile/builder/program.h"

#include <algorithm>

#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {

const NameUse* Program::FindName(std::string_view text) const {
  const auto found = name_ids.find(ForAbseil(text));
  return found == name_ids.end() ? nullptr : &names[found->second];
}

std::vector<std::string_view> Program::Parameters() const {
  std::vector<std::string_view> all;
  for (const auto* list : {&options.posonly, &options.args, &options.kwonly}) {
    all.insert(all.end(), list->begin(), list->end());
  }
  if (options.varargs) all.emplace_back(*options.varargs);
  if (options.varkw) all.emplace_back(*options.varkw);
  return all;
}

StepId Program::EndOf(StepId step) const {
  switch (steps[step].kind) {
    case ProgramStep::Kind::kFor:
    case ProgramStep::Kind::kWith:
      return steps[step].partner;
    case ProgramStep::Kind::kTry:
      return tries[steps[step].detail].end;
    default:
      return step;
  }
}

absl::Status Program::ErrorAt(const Location& location, std::string_view cause) const {
  return Invalid(
      "unit ", Quoted(name), options.filename.empty() ? "" : " of ",
      EscapeUnprintable(options.filename, options.python),
      location.line >= 0 ? Cat(", line ", location.line) : "",
      location.line >= 0 && location.column >= 0 ? Cat(", column ", location.column + 1) : "", ": ",
      cause);
}

std::string Quoted(std::string_view name) { return Quote(name, kDefaultPythonVersion); }

absl::Status AsLimit(const absl::Status& error) {
  return absl::ResourceExhaustedError(error.message());
}

bool HoldsKind(const Constant& constant, Constant::Kind kind) {
  return constant.kind() == kind ||
         std::ranges::any_of(constant.items(),
                             [kind](const Constant& item) { return HoldsKind(item, kind); });
}

}  // namespace flowgraph::internal
