#include "flowgraph/compile/verify/byte_rules.h"

#include "flowgraph/compile/bytecode/loadable.h"
#include "flowgraph/instrseq/repr.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {
namespace {

void CheckLineTable(const CodeObject& code, const DecodeNotes& notes, Findings& findings) {
  const size_t size = code.bytecode.code.size();
  if (notes.bytes_with_lines > size) {
    findings.Add(rule::kLineTable, kWholeUnit,
                 Cat("its line table goes on past the ", size,
                     " bytes of code, and tracing may write that far"));
  } else if (notes.bytes_with_lines < size) {
    findings.Add(rule::kLineTable, kWholeUnit,
                 Cat("its line table covers ", notes.bytes_with_lines, " of the ", size,
                     " bytes of code, which breaks tracebacks"));
  } else if (notes.has_malformed_lines) {
    findings.Add(rule::kLineTable, kWholeUnit, "the last entry of its line table is malformed");
  }
}

// The interpreter knows the slot of a free variable by a kind that has no other bit.
void CheckSlotKinds(const CodeObject& code, Findings& findings) {
  for (size_t slot = 0; slot < code.bytecode.localsplus_kinds.size(); ++slot) {
    const auto kind = static_cast<uint8_t>(code.bytecode.localsplus_kinds[slot]);
    if ((kind & kSlotFree) == 0 || kind == kSlotFree) continue;
    findings.Add(rule::kOddFlags, kWholeUnit,
                 Cat("the free variable ", Quote(code.bytecode.localsplus_names[slot], code.python),
                     " has other marks too, so f_locals would overwrite its cell"));
  }
}

}  // namespace

void CheckBytes(const CodeObject& code, const DecodeNotes& notes, Findings& findings) {
  if (const std::string_view cause = WhyNotLoadable(code); !cause.empty()) {
    findings.Add(rule::kMalformed, kWholeUnit, std::string(cause));
  }
  CheckLineTable(code, notes, findings);
  CheckSlotKinds(code, findings);
  if (notes.has_wild_junk) {
    findings.Add(rule::kDeadJunk, kWholeUnit,
                 "code that cannot run is cut short or points nowhere, and loading or tracing "
                 "looks at it all the same");
  }
  for (const auto& [index, cause] : notes.bad_encodings) {
    findings.Add(rule::kBadTarget, index, cause);
  }
  for (const int32_t index : notes.split_by_handlers) {
    findings.Add(rule::kAdjacency, index,
                 "an entry of the exception table starts or ends within it, so some of its "
                 "exceptions go to another handler");
  }
  for (const int32_t index : notes.stray_loop_ends) {
    findings.Add(rule::kAdjacency, index,
                 "it should point at the END_SEND of its loop, where sys.monitoring looks");
  }
  if (!VersionOf(code.python).jit_infers_extended_arg) return;
  for (const int32_t index : notes.padded_loops) {
    findings.Add(rule::kOddOperand, index,
                 "it has a needless EXTENDED_ARG, which makes the JIT miss the end of the loop");
  }
}

}  // namespace flowgraph::internal
