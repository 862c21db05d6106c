#include "flowgraph/tools/cli/input.h"

#include <cstdlib>
#include <filesystem>

#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/tools/cli/system.h"

namespace flowgraph::cli {
namespace {

// Compiles standard input, without running it. Prints the units, or else one line of error.
constexpr char kRecordScript[] = R"(
import _flowgraph, sys
name, source, status = sys.argv[1], sys.stdin.buffer.read(), 1
try:
    text = _flowgraph.record(lambda: compile(source, name, "exec", dont_inherit=True))
    status = 0
except SyntaxError as error:
    text = f"{name}:{error.lineno or 1}:{max(error.offset or 1, 1)}: {error.msg}"
except (ValueError, RecursionError, MemoryError) as error:
    text = f"{name}: {error or type(error).__name__}"
sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
sys.exit(status)
)";

std::filesystem::path RecorderPath(PythonVersion version) {
  const char* const folder = std::getenv("FLOWGRAPH_RECORDER_DIR");
  std::error_code ignored;
  return (folder != nullptr
              ? folder
              : std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path()) /
         internal::Cat("python", PythonVersionName(version), "-recorder");
}

absl::StatusOr<std::string> RecordSource(const std::string& path, std::string_view source,
                                         PythonVersion version) {
  absl::StatusOr<ProgramResult> result =
      RunProgram({RecorderPath(version), "-I", "-S", "-B", "-c", kRecordScript, path}, source);
  if (absl::IsNotFound(result.status())) {
    return internal::Invalid(path, ": a .py file needs CPython's frontend, which is missing (",
                             result.status().message(),
                             "). In a checkout, tools/run builds it; elsewhere, set "
                             "FLOWGRAPH_RECORDER_DIR to a checkout's build folder");
  }
  if (!result.ok()) return internal::At(path, result.status());
  if (!result->succeeded) {
    return internal::Invalid(result->output.empty() ? path + ": CPython's frontend failed"
                                                    : result->output);
  }
  return std::move(result->output);
}

absl::Status DecodeModule(std::string_view bytes, Input& input) {
  absl::StatusOr<PycFile> file = ReadPyc(bytes);
  if (!file.ok()) return file.status();
  for (const CodeObject& code : file->module) {
    absl::StatusOr<CodeUnit> unit = Decode(code);
    if (!unit.ok()) return unit.status();
    input.units.push_back(*std::move(unit));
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

absl::StatusOr<Input> LoadInput(const std::string& path, const Arguments& arguments) {
  Input input{.name = path == "-" ? "<stdin>" : path};
  absl::StatusOr<std::string> bytes = ReadFile(path);
  if (bytes.ok() && path.ends_with(".py")) {
    bytes = RecordSource(path, *bytes, arguments.python.value_or(kDefaultPythonVersion));
  }
  if (!bytes.ok()) return bytes.status();
  absl::Status status;
  if (path.ends_with(".pyc") || (!path.ends_with(".fg") && LooksLikePyc(*bytes))) {
    status = DecodeModule(*bytes, input);
  } else {
    absl::StatusOr<std::vector<CodeUnit>> units = ParseText(*bytes, input.name);
    if (!units.ok()) return units.status();
    input.units = *std::move(units);
  }
  if (status.ok()) status = Select(arguments, input);
  if (!status.ok()) return internal::At(input.name, status);
  return input;
}

}  // namespace flowgraph::cli
