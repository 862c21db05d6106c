// A whole frontend: compiles a tiny language to a .pyc file, for any version of CPython.
//
//   tiny IN.tiny OUT.pyc [3.N]
//
//   statement:  set NAME value | print value | while value … end | try … except … end
//   value:      NUMBER | NAME | + value value | - value value | * value value | / value value
#include <cctype>
#include <fstream>
#include <iostream>
#include <sstream>
#include <stdexcept>
#include <string>

#include "flowgraph/compile/builder/builder.h"

namespace {

using flowgraph::Builder;

class Compiler {
 public:
  Compiler(std::istream& source, Builder& code) : source_(source), code_(code) {}

  void Block(const std::string& last_word) {
    for (std::string word; (word = Word()) != last_word;) {
      if (word == "set") {
        const std::string name = Word();
        code_.StoreName(name, Value());
      } else if (word == "print") {
        code_.Call({code_.LoadName("print"), Value()});
      } else if (word == "while") {
        While();
      } else if (word == "try") {
        Try();
      } else {
        throw std::runtime_error("line " + std::to_string(line_) + ": unexpected '" + word + "'");
      }
    }
  }

 private:
  // Empty at the end of the source.
  std::string Word() {
    std::string word;
    for (std::string line; !(words_ >> word) && std::getline(source_, line);) {
      words_ = std::istringstream(line);
      code_.At(flowgraph::Location::Line(++line_));
    }
    return word;
  }

  Builder::Value Value() {
    const std::string word = Word();
    if (word.empty()) throw std::runtime_error("a value is missing");
    if (word == "+" || word == "-" || word == "*" || word == "/") {
      return code_.Binary(word == "/" ? "//" : word, {Value(), Value()});
    }
    if (std::isalpha(static_cast<unsigned char>(word[0])) != 0) return code_.LoadName(word);
    return code_.LoadConst(flowgraph::Constant::Int(std::stoll(word)));
  }

  void While() {
    code_.Loop();
    code_.If(code_.Unary("not", Value()));
    code_.Break();
    code_.End();
    Block("end");
    code_.End();
  }

  void Try() {
    code_.Try();
    Block("except");
    code_.End();
    code_.Except();
    Block("end");
    code_.End();
  }

  std::istream& source_;
  std::istringstream words_;
  int32_t line_ = 0;
  Builder& code_;
};

}  // namespace

int main(int argc, char** argv) try {
  std::ifstream source(argc >= 3 ? argv[1] : "");
  const auto python = flowgraph::PythonVersionFromName(argc > 3 ? argv[3] : "3.14");
  if (!source || !python) throw std::runtime_error("usage: tiny IN.tiny OUT.pyc [3.N]");
  Builder module("<module>",
                 {.kind = flowgraph::CodeKind::kModule, .python = *python, .filename = argv[1]});
  Compiler(source, module).Block("");
  const absl::StatusOr<std::string> pyc = module.ToPyc();
  if (!pyc.ok()) throw std::runtime_error(std::string(pyc.status().message()));
  if (!(std::ofstream(argv[2], std::ios::binary) << *pyc << std::flush)) {
    throw std::runtime_error("cannot write the result");
  }
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
