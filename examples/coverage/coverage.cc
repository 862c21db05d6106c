// Rewrites a .pyc file as a coverage tool would: every line of one function first calls hit(line).
//
//   coverage IN.pyc QUALNAME OUT.pyc
#include <algorithm>
#include <fstream>
#include <iostream>
#include <iterator>
#include <string>
#include <vector>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/rewrite/probes.h"

namespace {

flowgraph::Snippet Hit(int32_t line) {
  using enum flowgraph::Opcode;
  return flowgraph::Snippet()
      .Named(kLoadGlobal, "hit", 1)
      .Load(flowgraph::Constant::Int(line))
      .Add(kCall, 1)
      .Add(kPopTop);
}

absl::StatusOr<std::string> Instrument(const std::string& bytes, const std::string& qualname) {
  absl::StatusOr<flowgraph::PycFile> file = flowgraph::ReadPyc(bytes);
  if (!file.ok()) return file.status();
  const auto code = std::ranges::find(file->module, qualname, &flowgraph::CodeObject::qualname);
  if (code == file->module.end()) return absl::NotFoundError("no function is named " + qualname);
  const absl::Status status =
      EditCode(*code, [](flowgraph::Editor& editor) { return ProbeLines(editor, Hit); });
  return status.ok() ? WritePyc(*file) : status;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 4) {
    std::cerr << "usage: coverage IN.pyc QUALNAME OUT.pyc\n";
    return 2;
  }
  std::ifstream in(argv[1], std::ios::binary);
  const absl::StatusOr<std::string> result =
      Instrument({std::istreambuf_iterator<char>(in), {}}, argv[2]);
  if (result.ok() && std::ofstream(argv[3], std::ios::binary) << *result << std::flush) return 0;
  std::cerr << (result.ok() ? "cannot write the result" : result.status().message()) << "\n";
  return 1;
}
