#include "flowgraph/tools/cli/source.h"

#include <sys/stat.h>

#include <cstdlib>
#include <filesystem>
#include <iostream>

#include "flowgraph/compile/system/platform.h"
#include "flowgraph/compile/system/system.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::cli {
namespace {

// Compiles standard input, without running it. Prints convert()'s bytes, or else one line of error.
constexpr char kCompileScript[] = R"(
name, source, status = sys.argv[1], sys.stdin.buffer.read(), 1
try:
    result, status = convert(lambda: compile(source, name, "exec", dont_inherit=True)), 0
except SyntaxError as error:
    result = f"{name}:{error.lineno or 1}:{max(error.offset or 1, 1)}: {error.msg}"
except (ValueError, RecursionError, MemoryError) as error:
    result = f"{name}: {str(error) or type(error).__name__}"
sys.stdout.buffer.write(result.encode(errors="backslashreplace") if type(result) is str else result)
sys.exit(status)
)";

absl::StatusOr<std::string> RunCompiler(const std::string& python, const char* setup,
                                        const std::string& path, std::string_view source) {
  absl::StatusOr<os::ProgramResult> result = os::RunProgram(
      {python, "-I", "-S", "-B", "-c", internal::Cat(setup, kCompileScript), path}, source);
  if (absl::IsNotFound(result.status())) return result.status();
  if (!result.ok()) return internal::At(path, result.status());
  std::cerr << result->errors;
  if (result->succeeded) return std::move(result->output);
  return internal::Invalid(result->output.empty() ? path + ": CPython's frontend failed"
                                                  : result->output);
}

}  // namespace

absl::StatusOr<std::string> RecordSource(const std::string& path, std::string_view source,
                                         PythonVersion version) {
  const char* const setting = std::getenv("FLOWGRAPH_RECORDER_DIR");
  const std::filesystem::path folder = setting != nullptr ? setting : os::OwnPath().parent_path();
  return RunCompiler(folder / internal::Cat("python", PythonVersionName(version), "-recorder"),
                     "import _flowgraph, sys\nconvert = _flowgraph.record", path, source);
}

absl::StatusOr<std::string> CompileSource(const std::string& path, std::string_view source,
                                          PythonVersion version) {
  return RunCompiler(
      internal::Cat("python", PythonVersionName(version)),
      "import importlib.util, marshal, sys\n"
      "def convert(run): return importlib.util.MAGIC_NUMBER + bytes(12) + marshal.dumps(run())",
      path, source);
}

PycSourceStamp StampOf(const std::string& path) {
  struct stat source = {};
  if (stat(path.c_str(), &source) != 0) return {};
  return StampOfSource(source.st_mtime, source.st_size);
}

}  // namespace flowgraph::cli
