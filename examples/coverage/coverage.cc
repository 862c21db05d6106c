// Rewrites a .pyc file as a coverage tool would: every line of one function first calls hit(line).
//
//   coverage IN.pyc QUALNAME OUT.pyc
#include <fstream>
#include <iostream>
#include <iterator>
#include <string>
#include <vector>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/verify/verify.h"

namespace {

using flowgraph::Opcode;

// The interpreter finds these by their distance from the instruction before.
bool IsPinned(Opcode opcode) {
  return opcode == Opcode::kResume || opcode == Opcode::kNotTaken || opcode == Opcode::kEndFor ||
         opcode == Opcode::kPopIter || opcode == Opcode::kEndSend ||
         opcode == Opcode::kEndAsyncFor || opcode == Opcode::kSend ||
         opcode == Opcode::kCleanupThrow;
}

void AddProbes(flowgraph::CodeUnit& unit) {
  flowgraph::Sequence& code = unit.sequence;
  const auto hit = static_cast<int32_t>(unit.names.size());
  unit.names.emplace_back("hit");
  // From the end, so that an insertion does not move what is still to be visited.
  for (size_t i = code.size() - 1; i > 0; --i) {
    const flowgraph::Location here = code.location(i);
    if (here.line <= unit.first_line || here.line == code.location(i - 1).line ||
        IsPinned(code[i].opcode)) {
      continue;
    }
    unit.consts.push_back(flowgraph::Constant::Int(here.line));
    // Each goes in front of the one before, and takes on the labels and the handler of its place.
    code.Insert(i, Opcode::kPopTop, 0, here);
    code.Insert(i, Opcode::kCall, 1, here);
    code.Insert(i, Opcode::kLoadConst, static_cast<int32_t>(unit.consts.size() - 1), here);
    code.Insert(i, Opcode::kLoadGlobal, hit << 1 | 1, here);
  }
}

absl::StatusOr<std::string> Instrument(const std::string& bytes, const std::string& qualname) {
  absl::StatusOr<flowgraph::PycFile> file = flowgraph::ReadPyc(bytes);
  if (!file.ok()) return file.status();
  for (flowgraph::CodeObject& code : file->module) {
    if (code.qualname != qualname) continue;
    absl::StatusOr<flowgraph::CodeUnit> unit = flowgraph::Decode(code);
    if (!unit.ok()) return unit.status();
    AddProbes(*unit);
    // This works out the stack size, the jumps and the exception table afresh.
    if (const auto info = flowgraph::Optimize(*unit); !info.ok()) return info.status();
    if (const auto problems = flowgraph::Verify(*unit); !problems.empty()) {
      return absl::InternalError(problems[0].message);
    }
    absl::StatusOr<flowgraph::CodeObject> rewritten = flowgraph::Assemble(*unit);
    if (!rewritten.ok()) return rewritten.status();
    code = *std::move(rewritten);
    return flowgraph::WritePyc(*file);
  }
  return absl::NotFoundError("no function is named " + qualname);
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
