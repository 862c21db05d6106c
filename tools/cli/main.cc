#if __has_include(<execinfo.h>)
#include <execinfo.h>
#endif

#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <exception>
#include <iostream>
#include <new>

#include <absl/strings/str_format.h>

#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/system/system.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/tools/cli/commands.h"

namespace flowgraph::cli {
namespace {

enum ExitStatus { kDone = 0, kBadInput = 1, kBadUsage = 2 };

std::string VersionText() {
  std::string text =
      internal::Cat("flowgraph ", FLOWGRAPH_VERSION, "\ntext format ", kTextFormatVersion, "\n");
  for (const PythonVersion version : SupportedPythonVersions()) {
    internal::Append(text, "Python ", PythonVersionName(version),
                     MatchesCPython(version) ? ": matches CPython " : ": tested with CPython ",
                     MatchedRelease(version), "\n");
  }
  return text;
}

std::string PassList(PythonVersion version) {
  std::string text;
  for (const PassInfo& pass : PipelineFor(version)) {
    absl::StrAppendFormat(&text, "%-18s %-8s  %s\n", std::string(pass.name),
                          pass.lowers ? "lower" : "optimise", std::string(pass.summary));
  }
  return text;
}

absl::Status RunOnFile(const Arguments& arguments) {
  absl::StatusOr<Input> input = LoadInput(arguments.files[0], arguments);
  if (!input.ok()) return input.status();
  auto command = OptimizeCommand;
  if (arguments.command == "record") command = RecordCommand;
  if (arguments.command == "assemble") command = AssembleCommand;
  if (arguments.command == "dis") command = DisCommand;
  if (arguments.command == "operations") command = OperationsCommand;
  if (arguments.command == "cfg") command = CfgCommand;
  os::Output out(arguments.output);
  FLOWGRAPH_RETURN_IF_ERROR(command(arguments, *input, out));
  return out.Commit();
}

ExitStatus Run(const Arguments& arguments) {
  absl::Status status;
  if (arguments.help || arguments.version || arguments.list_passes) {
    os::Output out(std::nullopt);
    out.Write(arguments.help      ? HelpText()
              : arguments.version ? VersionText()
                                  : PassList(arguments.python.value_or(kDefaultPythonVersion)));
    status = out.Commit();
  } else if (arguments.command == "verify") {
    return VerifyCommand(arguments) ? kDone : kBadInput;
  } else {
    status = RunOnFile(arguments);
  }
  if (!status.ok()) std::cerr << status.message() << "\n";
  return status.ok() ? kDone : kBadInput;
}

}  // namespace
}  // namespace flowgraph::cli

int main(int argc, char** argv) {
  // Past a limit on file sizes, a write should fail like any other, so that we can clean up.
  (void)std::signal(SIGXFSZ, SIG_IGN);
#if __has_include(<execinfo.h>)
  // The C library loads its unwinder on first use, and aborts if by then no memory is left.
  void* caller = nullptr;
  backtrace(&caller, 1);
#endif
  // Memory can also run out where no exception may leave, or with none left to throw one.
  std::set_terminate([] {
    (void)std::fputs(errno == ENOMEM ? "flowgraph: out of memory\n" : "flowgraph: internal error\n",
                     stderr);
    std::_Exit(flowgraph::cli::kBadInput);
  });
  try {
    const auto arguments = flowgraph::cli::ParseArguments({argv, static_cast<size_t>(argc)});
    if (arguments.ok()) return flowgraph::cli::Run(*arguments);
    std::cerr << "flowgraph: " << arguments.status().message() << "\nTry 'flowgraph --help'.\n";
    return flowgraph::cli::kBadUsage;
  } catch (const std::bad_alloc&) {
    std::cerr << "flowgraph: out of memory\n";
    return flowgraph::cli::kBadInput;
  }
}
