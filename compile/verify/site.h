// What a rule of the verifier gets: an instruction, the frame in front of it, and a way to report.
// Rules only read the frame, so adding one cannot change the analysis that the editor uses.
#pragma once

#include <string>

#include "flowgraph/compile/flow/kinds_domain.h"
#include "flowgraph/compile/verify/findings.h"

namespace flowgraph::internal {

// While the frames settle, a finding only marks its run. The marked runs are then repeated to word
// their findings. So each is given once, and good code pays for no words.
struct Reporter {
  template <typename Words>
  void Report(const Rule& rule, int32_t index, int32_t origin, Words words) {
    if (!findings.Wants(rule)) return;
    has_findings = true;
    if (is_wording) findings.Add(rule, index, words(), origin);
  }

  Findings& findings;
  bool is_wording = false;
  bool has_findings = false;
};

// What a Verifier keeps between units.
struct VerifierState {
  size_t BytesHeld() const { return walk.BytesHeld() + 16 * has_defaults.capacity(); }

  KindsWalk walk;
  // By the id of a code object: whether the first function that was made of it got defaults.
  absl::flat_hash_map<uint64_t, bool> has_defaults;
  bool is_in_module = false;  // if not, `has_defaults` starts anew with each unit
};

struct Subject {
  const UnitCode& code;
  const CodeUnit& unit;
  const Version& version;
  const KindsDomain& kinds;
  const Joins<KindsDomain>& joins;
  Budget& budget;
  Reporter& reporter;
  absl::flat_hash_map<uint64_t, bool>& has_defaults;  // see VerifierState
};

struct Site : Subject {
  // 0 is the top.
  const StackValue& Peek(int64_t distance) const { return frame.Peek(distance); }
  Type Local(int32_t slot) const { return kinds.Local(frame.state(), slot); }
  bool MayBe(Progress progress) const { return (frame.state().progress & progress) != 0; }
  Opcode OpcodeAt(int32_t offset) const { return code.OpcodeAt(step.index + offset); }

  // `words` is a text, or a function that gives one.
  template <typename Words>
  void Report(const Rule& rule, Words words, int32_t origin = kNoOrigin) const {
    if constexpr (std::is_invocable_v<Words>) {
      reporter.Report(rule, step.index, origin, words);
    } else {
      reporter.Report(rule, step.index, origin, [words] { return words; });
    }
  }

  const KindFrame& frame;
  const Step& step;
};

// kind_rules.cc

[[gnu::cold]] void ReportKind(const Site& site, const StackValue& value, const Input& input);
inline void Require(const Site& site, const StackValue& value, const Input& input) {
  if (value.May(kind::kAny & ~input.accepted)) ReportKind(site, value, input);
}
// Holds each input against the instruction's row. False if its argument leaves one out.
bool CheckInputs(const Site& site);
// `wrong` is one of the kItemNot… bits.
void RequireItems(const Site& site, const StackValue& tuple, Kinds wrong, const char* role,
                  const char* expected);
// "pushed by CALL on line 3"
std::string DescribeOrigin(const Site& site, const StackValue& value);

// function_rules.cc

// For a jump or an exception that leads to the instruction at `target`.
void CheckWayIntoCall(const Site& site, int32_t target);

// What a row cannot say, by opcode. Each file of rules adds its own.
using Check = void (*)(const Site& site);
class Checks {
 public:
  void Add(std::initializer_list<Opcode> opcodes, Check check) {
    for (const Opcode opcode : opcodes) checks_[static_cast<uint8_t>(opcode)] = check;
  }
  Check Of(Opcode opcode) const { return checks_[static_cast<uint8_t>(opcode)]; }

 private:
  std::array<Check, 256> checks_{};
};

void AddValueRules(Checks& checks);
void AddVariableRules(Checks& checks);
void AddFunctionRules(Checks& checks);
void AddLoopRules(Checks& checks);
void AddFrameRules(Checks& checks);

// Runs all rules on a unit whose operands have been checked. False if that is too much work.
bool ApplyRules(const UnitCode& code, const CalleeFinder& find_callee, VerifierState& state,
                Findings& findings);

}  // namespace flowgraph::internal
