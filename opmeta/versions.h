// Everything that differs between Python versions. No other code compares versions.
#pragma once

#include <string_view>

#include "flowgraph/opmeta/python_version.h"
#include "flowgraph/opmeta/tables.h"

namespace flowgraph::internal {

struct Version {
  std::string_view name;
  std::string_view matched_release;
  const VersionFacts& facts;
  const OpTable& ops;

  // The passes and rules that would make an opcode run only where it exists.
  constexpr bool Has(Opcode opcode) const { return ops[opcode].number >= 0; }

  // The optimiser folds operators and displays, and looks past NOPs for their operands. Otherwise
  // the frontend has done that, and left only tuples of constants that stand side by side.
  bool folds_operators;
  // UNARY_NOT merges with the IS_OP or CONTAINS_OP in front of it.
  bool inverts_tests;
  // RETURN_GENERATOR and POP_TOP come from lowering, not from the frontend.
  bool lowering_adds_generator_prefix;
  // None, '', True, False and -1 load by LOAD_COMMON_CONSTANT.
  bool literals_are_common_constants;
  // NOT_TAKEN and a threaded jump get the handler of the jump that they come from. Otherwise they
  // keep whichever handler their slot in the block last held.
  bool added_jumps_inherit_handler;
  // A jump's line passes through empty blocks to the code behind them.
  bool jump_line_crosses_empty_blocks;
  // The borrow analysis does not follow fall-through out of an empty block.
  bool borrows_stop_at_empty_block;
  // The borrow analysis credits the result of IMPORT_FROM and its kind to the block's first
  // instruction.
  bool borrows_blame_first_instruction;
  bool has_frozendict;
  bool marshals_slices;
  // The kinds of a frame's slots tell which are parameters.
  bool marks_parameter_slots;
  // `dis` says in words what IS_OP and CONTAINS_OP test.
  bool dis_names_tests;
  // A flag says that the first constant is the docstring. Otherwise any str there is one.
  bool flags_docstring;
  // Annotations are evaluated by __annotate__ functions.
  bool defers_annotations;
  // NULL on the stack may be copied or dropped like an object.
  bool null_is_a_reference;
  // An iterator takes two stack slots: itself and NULL, or a sequence and an index into it.
  bool iterators_have_index;
  // The handler around a generator expression keeps its iterator, and yet covers code that has
  // popped it. Other versions assert that no handler keeps more than there is.
  bool generator_handler_outlasts_stack;
  // The flag in RESUME's argument for a yield whose only handler is the generator's own.
  int32_t resume_outermost_flag;
};

inline constexpr size_t kVersionCount = 3;

bool IsSupported(PythonVersion version);

// An unsupported value gives the default version; entry points reject those first.
const Version& VersionOf(PythonVersion version);

}  // namespace flowgraph::internal
