#include "flowgraph/tools/cli/input.h"

#include <cstdlib>
#include <filesystem>

#include "flowgraph/compile/system/system.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/tools/cli/source.h"

namespace flowgraph::cli {
namespace {

// Text from the recorder or, where compiled code will do, a .pyc file from a stock interpreter.
absl::StatusOr<std::string> TranslateSource(const std::string& path, std::string_view source,
                                            const Arguments& arguments) {
  const PythonVersion version = arguments.python.value_or(kDefaultPythonVersion);
  const bool needs_raw_units = arguments.before || arguments.command == "record";
  const bool needs_frontend = needs_raw_units || arguments.command == "optimize";
  if (!MatchesCPython(version)) {
    if (needs_raw_units) {
      return internal::Invalid(path, ": Python ", PythonVersionName(version),
                               " does not show its code before it has optimised it");
    }
    absl::StatusOr<std::string> compiled = CompileSource(path, source, version);
    if (!absl::IsNotFound(compiled.status())) return compiled;
    return internal::Invalid(path, ": a .py file needs python", PythonVersionName(version),
                             " on the PATH");
  }
  absl::StatusOr<std::string> text = RecordSource(path, source, version);
  if (!absl::IsNotFound(text.status())) return text;
  if (!needs_frontend) {
    absl::StatusOr<std::string> compiled = CompileSource(path, source, version);
    if (!absl::IsNotFound(compiled.status())) return compiled;
  }
  return internal::Invalid(
      path, ": a .py file needs ",
      needs_frontend ? ""
                     : internal::Cat("python", PythonVersionName(version), " on the PATH, or "),
      "CPython's frontend, which is missing (", text.status().message(),
      "). In a checkout, tools/run builds it; elsewhere, set "
      "FLOWGRAPH_RECORDER_DIR to a checkout's build folder");
}

absl::Status DecodeModule(std::string_view bytes, Input& input) {
  absl::StatusOr<PycFile> file = ReadPyc(bytes);
  if (!file.ok()) return file.status();
  for (const CodeObject& code : file->module) {
    absl::StatusOr<CodeUnit> unit = Decode(code);
    if (!unit.ok()) input.undecoded[input.units.size()] = unit.status();
    input.units.push_back(std::move(unit).value_or(CodeUnit{
        .python = code.python, .name = code.name, .qualname = code.qualname, .lowered = true}));
  }
  input.pyc = *std::move(file);
  return absl::OkStatus();
}

absl::Status Select(const Arguments& arguments, Input& input) {
  constexpr size_t kMaxNamesShown = 12;
  std::string names;
  for (size_t i = 0; i < input.units.size(); ++i) {
    const CodeUnit& unit = input.units[i];
    if (arguments.python && unit.python != *arguments.python) {
      return internal::Invalid("it is for Python ", PythonVersionName(unit.python),
                               ", but --python asks for ", PythonVersionName(*arguments.python));
    }
    if (!arguments.function || unit.QualifiedName() == *arguments.function) {
      input.selected.push_back(i);
    }
    if (arguments.function && i <= kMaxNamesShown) {
      internal::Append(
          names, i == 0 ? "" : ", ",
          i < kMaxNamesShown ? internal::Quote(unit.QualifiedName(), unit.python) : "...");
    }
  }
  if (!input.selected.empty()) return absl::OkStatus();
  return internal::Invalid("no unit is named '", *arguments.function, "'; it has ", names);
}

}  // namespace

std::string Input::Place(size_t unit, std::optional<size_t> instruction) const {
  if (lines.empty()) return name;
  const std::vector<int32_t>& known = lines[unit].instructions;
  return internal::Cat(
      name, ":",
      instruction && *instruction < known.size() ? known[*instruction] : lines[unit].unit);
}

absl::Status Input::Located(size_t unit, const absl::Status& error) const {
  return error.ok() ? error
                    : internal::At(Place(unit, internal::InstructionOf(units[unit], error)), error);
}

std::string Input::Describe(size_t unit, const Problem& problem) const {
  if (!lines.empty() && lines[unit].instructions.empty()) {
    Input fresh{.name = name};
    fresh.units = *ParseTextWithLines(text, name, &fresh.lines);
    for (const Problem& old :
         Verifier().VerifyUnit(fresh.units[unit], {.strict = true}, fresh.units)) {
      if (old.code == problem.code) {
        return internal::Cat(fresh.Place(unit, old.instruction), ": ", old.message);
      }
    }
  }
  return internal::Cat(Place(unit, problem.instruction), ": ", problem.message);
}

absl::Status Input::CheckDecoded(size_t unit) const {
  const auto found = undecoded.find(unit);
  return found == undecoded.end() ? absl::OkStatus() : Located(unit, found->second);
}

absl::StatusOr<Info> Input::Optimize(size_t unit, Optimizer& optimizer, const Options& options) {
  FLOWGRAPH_RETURN_IF_ERROR(CheckDecoded(unit));
  absl::StatusOr<Info> info = optimizer.Optimize(units[unit], options);
  if (!info.ok()) return Located(unit, info.status());
  if (!lines.empty()) lines[unit].instructions.clear();
  return info;
}

absl::StatusOr<Input> LoadInput(const std::string& path, const Arguments& arguments) {
  Input input{.name = path == "-" ? "<stdin>" : path};
  const bool is_source = HasExtension(path, "py");
  // Taken first, so that a change from now on makes the result stale.
  if (is_source) input.stamp = StampOf(path);
  absl::StatusOr<std::string> bytes = os::ReadFile(path);
  if (bytes.ok() && is_source) bytes = TranslateSource(path, *bytes, arguments);
  if (!bytes.ok()) return bytes.status();
  absl::Status status;
  if (HasExtension(path, "pyc") || (!HasExtension(path, "fg") && LooksLikePyc(*bytes))) {
    status = DecodeModule(*bytes, input);
    if (status.ok() && !is_source) input.stamp = input.pyc->stamp;
  } else {
    absl::StatusOr<std::vector<CodeUnit>> units =
        ParseTextWithLines(*bytes, input.name, is_source ? nullptr : &input.lines);
    if (!units.ok()) return units.status();
    input.units = *std::move(units);
    if (!is_source) input.text = *std::move(bytes);
  }
  if (status.ok()) status = Select(arguments, input);
  if (!status.ok()) return internal::At(input.name, status);
  return input;
}

}  // namespace flowgraph::cli
