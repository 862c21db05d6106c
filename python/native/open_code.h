// A code object that is open for edits: what lies behind a Unit.
//
// To the library a constant is opaque, by its address, and this keeps it alive. No Python code runs
// while the editor is half-way through a change.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/analysis/variables.h"
#include "flowgraph/compile/bytecode/code_reader.h"
#include "flowgraph/compile/operations/rewriter.h"
#include "flowgraph/compile/verify/frame_kinds.h"
#include "flowgraph/python/native/code_objects.h"

namespace flowgraph::python {

// Its constants are opaque, but for None.
CodeUnit DecodeWithOpaqueConstants(nb::handle code);

class OpenCode {
 public:
  explicit OpenCode(nb::handle opened);
  // For reading a unit of a file, which has no code object. The list `siblings` is to get the
  // object that stands for each unit of that file.
  OpenCode(CodeUnit decoded, CodeNamer name_of, nb::handle siblings);
  OpenCode(const OpenCode&) = delete;
  OpenCode& operator=(const OpenCode&) = delete;

  // Constants

  Constant Keep(nb::handle object);
  // The same, in a box if the object would make the code unhashable.
  Binding KeepHashably(nb::handle object);
  bool HasBoxed(nb::handle object) const { return boxes_.contains(object.ptr()); }
  nb::object ObjectOf(const Constant& constant) const;
  // The result gets `newer` in place of one of the constants.
  void StandIn(nb::handle old, nb::handle newer) { stand_ins_[old.ptr()] = nb::borrow(newer); }

  // Instructions

  EditedInstruction At(Position position) const;
  using Order = std::shared_ptr<const std::vector<Position>>;
  const Order& order();
  void NoteEdit() { order_.reset(); }

  // Of the code as it was opened. Each is worked out at its first call.
  const Operations& operations() { return *Take(rewriter.operations()); }
  const std::vector<internal::EncodedInstruction>& encoded();
  const FrameKinds& kinds();
  const Liveness& liveness();

  // `strict` is as for Unit.to_code().
  nb::object ToCode(std::optional<bool> strict) const;

  // Runs `work`, which edits. If memory runs out in it, the caller cannot know whether the edit was
  // made, so the unit refuses further use.
  template <typename Work>
  auto Edit(Work work) {
    try {
      return work();
    } catch (const std::bad_alloc&) {
      Abandon();
      throw;
    } catch (const nb::python_error& error) {
      if (error.matches(PyExc_MemoryError)) Abandon();
      throw;
    }
  }

  // For the garbage collector.
  int Traverse(visitproc visit, void* arg) const;
  void Clear();

  struct KnownLabel {
    Label label;
    bool is_placed = false;
  };

  const nb::object code;
  CodeUnit unit;
  Editor editor;
  Rewriter rewriter;
  absl::flat_hash_map<PyObject*, KnownLabel> labels;  // each has been kept
  // Unless null, Links.to of links.py, whose constants then take the place of imports. It has been
  // kept.
  nb::handle link_for;

 private:
  const FlowGraph& graph();
  void Abandon();

  absl::flat_hash_map<PyObject*, nb::object> kept_;
  absl::flat_hash_map<PyObject*, nb::object> boxes_;  // by their contents
  absl::flat_hash_map<PyObject*, nb::object> stand_ins_;
  nb::handle siblings_;  // it has been kept
  bool is_cleared_ = false;
  Order order_;
  std::optional<std::vector<internal::EncodedInstruction>> encoded_;
  CodeUnit unit_with_values_;  // whose constants have kinds
  std::optional<FlowGraph> graph_;
  std::optional<FrameKinds> kinds_;
  std::optional<Liveness> liveness_;
};

}  // namespace flowgraph::python
