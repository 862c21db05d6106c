// Is this unit safe to run? docs/verifier.md has the promise, the codes and what remains outside.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

namespace internal {
struct VerifierState;
}

enum class Severity : uint8_t {
  kError,    // wrong on some path
  kWarning,  // cannot be proved, or misleads without crashing
};

struct Problem {
  std::optional<size_t> instruction;  // none if it concerns the unit as a whole
  int32_t line = -1;
  std::string cause;
  // The unit, the instruction, its line and the cause, in one line.
  std::string message;
  Severity severity = Severity::kError;
  std::string code;  // such as "wrong-kind"; stays the same in later releases
  // False for a warning that can mislead, but cannot crash a release build of CPython.
  bool can_crash = true;
  // The instruction that made the value that it is about, if there is one.
  std::optional<size_t> origin;
};

struct VerifyOptions {
  // Gives the warnings too.
  bool strict = false;
  // It is run as a module, with no closure.
  bool is_module = false;
};

// Owns scratch memory, as an Optimizer does. Use one per thread.
//
// Each call returns the problems of one unit, in the order of their instructions. After
// kMaxProblems, a last one says how many more there are. `module` is the list that the unit's code
// constants index; without it, the functions that the unit makes are taken to fit their code.
class Verifier {
 public:
  Verifier();
  Verifier(Verifier&& other) noexcept;
  Verifier& operator=(Verifier&& other) noexcept;
  ~Verifier();

  // Starts a new module. The units that follow are also checked against each other: on Python 3.12,
  // one code object must not become both a function with defaults and one without.
  void BeginModule();

  // Takes a unit before or after optimisation.
  std::vector<Problem> VerifyUnit(const CodeUnit& unit, const VerifyOptions& options = {},
                                  std::span<const CodeUnit> module = {});
  // The same, where the rest of the module is assembled.
  std::vector<Problem> VerifyUnitAmong(const CodeUnit& unit, const VerifyOptions& options,
                                       std::span<const CodeObject> module);
  // Decodes it, and also checks what only the bytes show.
  std::vector<Problem> VerifyCode(const CodeObject& code, const VerifyOptions& options = {},
                                  std::span<const CodeObject> module = {});

 private:
  std::unique_ptr<internal::VerifierState> state_;
};

// The errors: the same as Verifier().VerifyUnit(unit).
std::vector<Problem> Verify(const CodeUnit& unit);

inline constexpr size_t kMaxProblems = 10000;

}  // namespace flowgraph
