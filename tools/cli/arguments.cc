#include "flowgraph/tools/cli/arguments.h"

#include <getopt.h>

#include <algorithm>
#include <string_view>

#include <absl/strings/match.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_split.h>

#include "flowgraph/compile/optimize.h"
#include "flowgraph/instrseq/strings.h"

namespace flowgraph::cli {
namespace {

using internal::Cat;
using internal::Invalid;

struct Command {
  const char* name;
  const char* summary;
};

constexpr Command kCommands[] = {
    {"optimize", "optimise the units and print them as .fg, or write them to -o FILE.pyc"},
    {"record", "print the units of a .py file as CPython's frontend makes them"},
    {"assemble", "write the units to -o FILE as a .pyc file, optimising them if they are not yet"},
    {"verify",
     "check that the units are safe to run; takes several files, and folders of .pyc files"},
    {"dis", "list the assembled code as Python's dis module does"},
    {"operations", "list the steps of the code as the language sees them"},
    {"cfg", "draw the control-flow graph"},
};

struct Flag {
  const char* name;
  const char* value;     // null for a switch
  const char* commands;  // empty for all
  const char* summary;
  bool Arguments::*on = nullptr;
};

constexpr Flag kFlags[] = {
    {"output", "FILE", "optimize record assemble dis operations cfg",
     "write there, whole or not at all; also -o"},
    {"function", "QUALNAME", "optimize record verify dis operations cfg",
     "take only the units of that name"},
    {"python", "3.N", "", "the version that compiles a .py file (default 3.14)"},
    {"fixpoint", nullptr, "optimize assemble dis cfg", "repeat the pipeline until nothing changes",
     &Arguments::fixpoint},
    {"jobs", "N", "optimize assemble verify dis",
     "threads, up to 1024; 0 is one for each core (default: 0 for verify, otherwise 1)"},
    {"passes", "A,B", "optimize", "run these passes in place of the pipeline"},
    {"print-after", "PASS|all", "optimize", "dump the graph to standard error after a pass"},
    {"time-passes", nullptr, "optimize", "print the time of each pass to standard error",
     &Arguments::time_passes},
    {"no-verify", nullptr, "optimize assemble", "write a .pyc file even if it is unsafe",
     &Arguments::no_verify},
    {"strict", nullptr, "optimize assemble verify", "let the verifier's warnings fail too",
     &Arguments::strict},
    {"format", "FORMAT", "operations cfg verify",
     "text, json, dot or svg, as far as the command has it (default: the extension of -o, or "
     "text)"},
    {"blocks", nullptr, "operations", "show blocks, with their parameters and edges",
     &Arguments::blocks},
    {"kinds", nullptr, "cfg", "show the kinds of the values at the entry of each block",
     &Arguments::kinds},
    {"before", nullptr, "cfg", "draw the unit before optimisation", &Arguments::before},
    {"merge-chains", nullptr, "cfg", "join blocks that always run in a row",
     &Arguments::merge_chains},
    {"list-passes", nullptr, "", "list the passes in order", &Arguments::list_passes},
    {"version", nullptr, "", "print the version", &Arguments::version},
    {"help", nullptr, "", "print this; also -h", &Arguments::help},
};

constexpr std::string_view kFormats[] = {"text", "json", "dot", "svg"};

std::string_view FormatOfFile(const std::string& path) {
  for (const std::string_view format : kFormats) {
    if (HasExtension(path, format)) return format;
  }
  return "text";
}

std::vector<std::string> SplitList(const std::string& list) {
  return absl::StrSplit(list, absl::ByAnyChar(", "), absl::SkipEmpty());
}

absl::Status SetValue(std::string_view flag, const std::string& value, Arguments& arguments) {
  if (flag == "output") arguments.output = value;
  if (flag == "function") arguments.function = value;
  if (flag == "passes") arguments.passes = SplitList(value);
  if (flag == "print-after") {
    std::ranges::copy(SplitList(value), std::back_inserter(arguments.print_after));
  }
  if (flag == "format") {
    arguments.format = value;
    if (std::ranges::count(kFormats, value) == 0) {
      return Invalid("--format is text, json, dot or svg, not '", value, "'");
    }
  }
  if (flag == "jobs") {
    constexpr int32_t kMaxJobs = 1024;
    int32_t& jobs = arguments.jobs.emplace();
    if (!absl::SimpleAtoi(value, &jobs) || jobs < 0 || jobs > kMaxJobs) {
      return Invalid("--jobs is a number from 0 to ", kMaxJobs, ", not '", value, "'");
    }
  }
  if (flag == "python") {
    arguments.python = PythonVersionFromName(value);
    if (!arguments.python) {
      return Invalid("Python '", value, "' is not supported; --version lists those that are");
    }
  }
  return absl::OkStatus();
}

// The units have not been read yet, so their version is not known.
std::vector<PassInfo> PassesOfAnyVersion() {
  std::vector<PassInfo> all;
  for (const PythonVersion version : SupportedPythonVersions()) {
    auto next = all.begin();
    for (const PassInfo& pass : PipelineFor(version)) {
      const auto known = std::ranges::find(next, all.end(), pass.name, &PassInfo::name);
      next = (known != all.end() ? known : all.insert(next, pass)) + 1;
    }
  }
  return all;
}

absl::Status CheckPasses(const Arguments& arguments) {
  const std::vector<PassInfo> pipeline = PassesOfAnyVersion();
  const auto find = [&pipeline](const std::string& name) {
    return std::ranges::find(pipeline, name, &PassInfo::name);
  };
  const auto unknown = [](const std::string& name) {
    return Invalid("there is no pass named '", name, "'; see --list-passes");
  };
  for (const std::string& name : arguments.print_after) {
    if (name != "all" && name != "build" && find(name) == pipeline.end()) return unknown(name);
  }
  if (!arguments.passes) return absl::OkStatus();
  if (arguments.fixpoint) {
    return Invalid("--fixpoint repeats the whole pipeline, so it does not go with --passes");
  }
  auto earliest = pipeline.begin();
  for (const std::string& name : *arguments.passes) {
    const auto pass = find(name);
    if (pass == pipeline.end()) return unknown(name);
    if (pass < earliest) {
      return Invalid(
          "pass '", name,
          "' is out of place: lowering passes come last, once each and in their usual order");
    }
    if (pass->lowers) earliest = pass + 1;
  }
  return absl::OkStatus();
}

absl::Status CheckCommand(const Arguments& arguments, std::span<const Flag* const> given) {
  const std::string& command = arguments.command;
  if (command.empty()) return Invalid("no command is given");
  if (std::ranges::none_of(kCommands,
                           [&](const Command& known) { return command == known.name; })) {
    return Invalid("unknown command '", command, "'");
  }
  for (const Flag* flag : given) {
    const std::vector<std::string> commands = SplitList(flag->commands);
    if (!commands.empty() && std::ranges::count(commands, command) == 0) {
      return Invalid(command, " does not take --", flag->name);
    }
  }
  if (arguments.files.empty()) return Invalid(command, " needs a file, or - for standard input");
  if (arguments.files.size() > 1 && command != "verify") return Invalid(command, " takes one file");
  if (command == "verify" && arguments.format != "text" && arguments.format != "json") {
    return Invalid("verify's --format is text or json");
  }
  const bool has_format = std::ranges::count(given, std::string_view("format"), &Flag::name) > 0;
  if (command == "operations" && has_format && arguments.format != "text" &&
      (arguments.format == "json" || !arguments.blocks)) {
    return Invalid("the --format of operations is text, or with --blocks also dot or svg");
  }
  if (command == "assemble" && !arguments.output) return Invalid("assemble needs -o FILE");
  if (command == "record" && !HasExtension(arguments.files[0], "py")) {
    return Invalid("record takes a .py file");
  }
  return CheckPasses(arguments);
}

}  // namespace

absl::StatusOr<Arguments> ParseArguments(std::span<char*> argv) {
  constexpr int kFirstLongFlag = 256;
  std::vector<option> options;
  for (const Flag& flag : kFlags) {
    options.push_back({flag.name, flag.value != nullptr ? required_argument : no_argument, nullptr,
                       kFirstLongFlag + static_cast<int>(options.size())});
  }
  options.push_back({});

  Arguments arguments;
  std::vector<const Flag*> given;
  opterr = 0;
  for (int code = 0; (code = getopt_long(static_cast<int>(argv.size()), argv.data(), ":o:h",
                                         options.data(), nullptr)) != -1;) {
    if (code == ':') return Invalid(argv[optind - 1], " needs a value");
    if (code == '?') {
      return Invalid("unknown option '",
                     optopt > 0 && optopt < kFirstLongFlag
                         ? std::string{'-', static_cast<char>(optopt)}
                         : argv[optind - 1],
                     "'");
    }
    const Flag& flag = code == 'o'   ? kFlags[0]
                       : code == 'h' ? std::end(kFlags)[-1]
                                     : kFlags[code - kFirstLongFlag];
    given.push_back(&flag);
    if (flag.on != nullptr) {
      arguments.*flag.on = true;
    } else {
      FLOWGRAPH_RETURN_IF_ERROR(SetValue(flag.name, optarg, arguments));
    }
  }
  if (const auto words = argv.subspan(optind); !words.empty()) {
    arguments.command = words[0];
    arguments.files.assign(words.begin() + 1, words.end());
  }
  if (arguments.format.empty()) arguments.format = FormatOfFile(arguments.output.value_or(""));
  if (!arguments.help && !arguments.version && !arguments.list_passes) {
    FLOWGRAPH_RETURN_IF_ERROR(CheckCommand(arguments, given));
  }
  return arguments;
}

std::string HelpText() {
  std::string text =
      "Usage: flowgraph COMMAND FILE [OPTIONS]\n\n"
      "FILE is a .fg, .pyc or .py file, or - for .fg or .pyc on standard input.\n\nCommands:\n";
  for (const Command& command : kCommands) {
    absl::StrAppendFormat(&text, "  %-9s %s\n", command.name, command.summary);
  }
  text += "\nOptions:\n";
  for (const Flag& flag : kFlags) {
    const bool is_particular = *flag.commands != 0 && SplitList(flag.commands).size() <= 4;
    absl::StrAppendFormat(&text, "  --%-21s %s%s\n",
                          flag.value != nullptr ? Cat(flag.name, "=", flag.value) : flag.name,
                          flag.summary, is_particular ? Cat(" [", flag.commands, "]") : "");
  }
  return text + "\nExit status: 0 done, 1 bad input, 2 bad usage.\n";
}

bool HasExtension(const std::string& path, std::string_view extension) {
  return absl::EndsWithIgnoreCase(path, Cat(".", extension));
}

}  // namespace flowgraph::cli
