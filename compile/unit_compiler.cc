// Compiles one unit for CompileModule(), reusing its buffers from unit to unit.
#include "flowgraph/compile/unit_compiler.h"

#include "flowgraph/compile/bytecode/encode.h"
#include "flowgraph/compile/bytecode/slot_kinds.h"
#include "flowgraph/compile/pipeline.h"
#include "flowgraph/compile/verdict.h"
#include "flowgraph/instrseq/frame_layout.h"
#include "flowgraph/instrseq/limits.h"

namespace flowgraph::internal {
namespace {

// Returns the last page, or a new one if the last has no room for `count` more items.
template <typename Item>
std::vector<Item>& PageWithRoom(std::vector<std::vector<Item>>& pages, size_t count) {
  constexpr size_t kPageBytes = 16384;
  if (pages.empty() || pages.back().capacity() - pages.back().size() < count) {
    pages.emplace_back().reserve(std::max(count, kPageBytes / sizeof(Item)));
  }
  return pages.back();
}

}  // namespace

struct UnitCompiler::Scratch {
  // It counts only the main buffers. The others grow in proportion to them.
  size_t BytesHeld() const {
    return BytesHeldBy(SequenceAccess::Instructions(lowered.sequence),
                       SequenceAccess::Locations(lowered.sequence).entries(), cell_slots,
                       bytecode.localsplus_kinds) +
           layout.BytesHeld();
  }

  CodeUnit lowered;
  CodeLayout layout;
  Bytecode bytecode;
  std::vector<int32_t> cell_slots;
};

UnitCompiler::UnitCompiler(CompiledParts& parts)
    : scratch_(Spare<Scratch>::Take()), parts_(parts) {}
UnitCompiler::~UnitCompiler() { Spare<Scratch>::Give(std::move(scratch_)); }

std::string_view UnitCompiler::Keep(std::string_view bytes) {
  if (bytes.empty()) return {};
  std::vector<char>& page = PageWithRoom(parts_.bytes, bytes.size());
  return {&*page.insert(page.end(), bytes.begin(), bytes.end()), bytes.size()};
}

bool UnitCompiler::CompileDirectly(const CodeUnit& unit, CodeView& out) {
  auto& [lowered, layout, bytecode, cell_slots] = *scratch_;
  const ConstantPool* const consts = OptimizerAccess::OptimizeBeside(optimizer_, unit, lowered);
  if (consts == nullptr || lowered.sequence.size() > kMaxInstructions ||
      static_cast<size_t>(consts->size()) > kMaxTableEntries ||
      !EncodeInstructions(lowered, layout, bytecode).ok()) {
    return false;
  }
  out = CodeView::OfSharedFields(unit);
  out.qualname = unit.QualifiedName();
  if (!consts->is_in_place()) {
    std::vector<Constant>& page = PageWithRoom(parts_.constants, consts->size());
    for (int32_t i = 0; i < consts->size(); ++i) page.push_back((*consts)[i]);
    out.consts = std::span(page).last(consts->size());
  }
  out.consts = out.consts.first(consts->size());
  const int32_t slot_count = AssignCellSlots(unit, cell_slots);
  WriteSlotKinds(unit, slot_count, cell_slots, bytecode.localsplus_kinds);
  out.first_slots = unit.varnames;
  for (size_t i = 0; i < cell_slots.size(); ++i) {
    if (cell_slots[i] >= std::ssize(unit.varnames)) out.other_slots.push_back(NameOfCell(unit, i));
  }
  out.code = Keep(bytecode.code);
  out.linetable = Keep(bytecode.linetable);
  out.exceptiontable = Keep(bytecode.exceptiontable);
  out.localsplus_kinds = Keep(bytecode.localsplus_kinds);
  out.stacksize = bytecode.stacksize;
  return true;
}

absl::Status UnitCompiler::Compile(const CodeUnit& unit, bool fixpoint, CodeView& out) {
  if (!unit.lowered && !fixpoint && CompileDirectly(unit, out)) return absl::OkStatus();
  // The slow path. It also produces the message for an error that the fast path has met.
  absl::StatusOr<CodeObject> code = AsItWouldRun(unit, fixpoint);
  if (!code.ok()) return code.status();
  out =
      CodeView::Of(*parts_.assembled.emplace_back(std::make_unique<CodeObject>(*std::move(code))));
  return absl::OkStatus();
}

}  // namespace flowgraph::internal
