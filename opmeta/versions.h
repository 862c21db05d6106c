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
  // An iterator takes two stack slots: itself and NULL, or a sequence and an index into it.
  bool iterators_have_index;
  // The flag in RESUME's argument for a yield whose only handler is the generator's own.
  int32_t resume_outermost_flag;
};

bool IsSupported(PythonVersion version);

// An unsupported value gives the default version; entry points reject those first.
const Version& VersionOf(PythonVersion version);

}  // namespace flowgraph::internal
