// A whole frontend: compiles a tiny language to a .pyc file that CPython runs.
//
//   tiny IN.tiny OUT.pyc [3.N]
//
//   statement:  set NAME value | print value | while value … end | try … except … end
//   value:      NUMBER | NAME | + value value | - value value | * value value | / value value
#include <algorithm>
#include <cctype>
#include <fstream>
#include <iostream>
#include <map>
#include <sstream>
#include <stdexcept>
#include <string>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/optimize.h"

namespace {

using flowgraph::Label;
using flowgraph::Opcode;

class Compiler {
 public:
  Compiler(std::istream& source, flowgraph::CodeUnit& unit)
      : source_(source), unit_(unit), code_(unit.sequence) {}

  void Module() {
    Emit(Opcode::kResume);
    Block("");
    code_.Add(Opcode::kLoadConst, Add(unit_.consts, flowgraph::Constant::None()));
    code_.Add(Opcode::kReturnValue);
  }

 private:
  // Empty at the end of the source.
  std::string Word() {
    std::string word;
    for (std::string line; !(words_ >> word) && std::getline(source_, line); ++line_) {
      words_ = std::istringstream(line);
    }
    return word;
  }

  void Emit(Opcode opcode, int32_t arg = 0) {
    code_.Add(opcode, arg, flowgraph::Location::Line(line_));
  }

  template <typename T>
  static int32_t Add(std::vector<T>& table, const T& entry) {
    const auto index = std::find(table.begin(), table.end(), entry) - table.begin();
    if (index == std::ssize(table)) table.push_back(entry);
    return static_cast<int32_t>(index);
  }

  void Value() {
    const std::map<std::string, int32_t> operators = {{"+", 0}, {"/", 2}, {"*", 5}, {"-", 10}};
    const std::string word = Word();
    if (word.empty()) throw std::runtime_error("a value is missing");
    if (operators.contains(word)) {
      Value();
      Value();
      Emit(Opcode::kBinaryOp, operators.at(word));
    } else if (std::isalpha(static_cast<unsigned char>(word[0])) != 0) {
      Emit(Opcode::kLoadName, Add(unit_.names, word));
    } else {
      Emit(Opcode::kLoadConst, Add(unit_.consts, flowgraph::Constant::Int(std::stoll(word))));
    }
  }

  void While() {
    const Label top = code_.NewLabel();
    const Label done = code_.NewLabel();
    code_.Bind(top);
    Value();
    Emit(Opcode::kToBool);
    Emit(Opcode::kPopJumpIfFalse, done.id);
    Block("end");
    code_.AddJump(Opcode::kJump, top);
    code_.Bind(done);
  }

  void Try() {
    const Label handler = code_.NewLabel();
    const Label cleanup = code_.NewLabel();
    const Label done = code_.NewLabel();
    Emit(Opcode::kSetupFinally, handler.id);
    Block("except");
    code_.Add(Opcode::kPopBlock);
    code_.AddJump(Opcode::kJumpNoInterrupt, done);

    code_.Bind(handler);
    code_.AddJump(Opcode::kSetupCleanup, cleanup);
    code_.Add(Opcode::kPushExcInfo);
    Emit(Opcode::kPopTop);
    Block("end");
    code_.Add(Opcode::kPopBlock);
    code_.Add(Opcode::kPopExcept);
    code_.AddJump(Opcode::kJumpNoInterrupt, done);

    // If the handler itself raises, restore the exception that was being handled before.
    code_.Bind(cleanup);
    code_.Add(Opcode::kCopy, 3);
    code_.Add(Opcode::kPopExcept);
    code_.Add(Opcode::kReraise, 1);
    code_.Bind(done);
  }

  void Block(const std::string& last_word) {
    for (std::string word; (word = Word()) != last_word;) {
      if (word == "set") {
        const int32_t name = Add(unit_.names, Word());
        Value();
        Emit(Opcode::kStoreName, name);
      } else if (word == "print") {
        Emit(Opcode::kLoadName, Add(unit_.names, word));
        Emit(Opcode::kPushNull);
        Value();
        Emit(Opcode::kCall, 1);
        Emit(Opcode::kPopTop);
      } else if (word == "while") {
        While();
      } else if (word == "try") {
        Try();
      } else {
        throw std::runtime_error("line " + std::to_string(line_) + ": unexpected '" + word + "'");
      }
    }
  }

  std::istream& source_;
  std::istringstream words_;
  int32_t line_ = 0;
  flowgraph::CodeUnit& unit_;
  flowgraph::Sequence& code_;
};

template <typename T>
T OrThrow(absl::StatusOr<T> result) {
  if (!result.ok()) throw std::runtime_error(std::string(result.status().message()));
  return *std::move(result);
}

}  // namespace

int main(int argc, char** argv) try {
  std::ifstream source(argc >= 3 ? argv[1] : "");
  const auto python = flowgraph::PythonVersionFromName(argc > 3 ? argv[3] : "3.14");
  if (!source || !python) throw std::runtime_error("usage: tiny IN.tiny OUT.pyc [3.N]");
  flowgraph::CodeUnit unit{.python = *python, .name = "<module>", .filename = argv[1]};
  Compiler(source, unit).Module();
  OrThrow(flowgraph::Optimize(unit));
  const std::string pyc = OrThrow(flowgraph::WritePyc({&unit, 1}));
  if (!(std::ofstream(argv[2], std::ios::binary) << pyc << std::flush)) {
    throw std::runtime_error("cannot write the result");
  }
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
