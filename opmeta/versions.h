// Everything that differs between Python versions. No other code compares versions.
#pragma once

#include <iterator>
#include <string_view>

#include "flowgraph/opmeta/python_version.h"
#include "flowgraph/opmeta/tables.h"

namespace flowgraph::internal {

// The defaults are those of 3.14.
struct Behaviour {
  // Our optimiser gives the very result of CPython's, and CPython's headers count the values that
  // each opcode pops and pushes. The fields down to the next blank line are for the optimiser.
  bool matches_cpython = true;
  // The optimiser folds operators and displays, and looks past NOPs for their operands. Otherwise
  // the frontend has done that, and left only tuples of constants that stand side by side.
  bool folds_operators = true;
  // Arithmetic on complex numbers is that of compile/fold. Otherwise it is not folded: older
  // versions make a real operand complex first, which changes signs of zero and infinities.
  bool folds_complex = true;
  // UNARY_NOT merges with the IS_OP or CONTAINS_OP in front of it.
  bool inverts_tests = true;
  // Code that only an exception reaches goes to the end. Otherwise it stays in place, since tracers
  // would report a line again for the jump back from there.
  bool moves_cold_blocks = true;
  // RETURN_GENERATOR and POP_TOP come from lowering, not from the frontend.
  bool lowering_adds_generator_prefix = true;
  // None, '', True, False and -1 load by LOAD_COMMON_CONSTANT.
  bool literals_are_common_constants = false;
  // NOT_TAKEN and a threaded jump get the handler of the jump that they come from. Otherwise they
  // keep whichever handler their slot in the block last held.
  bool added_jumps_inherit_handler = false;
  // A jump's line passes through empty blocks to the code behind them.
  bool jump_line_crosses_empty_blocks = false;
  // The borrow analysis does not follow fall-through out of an empty block.
  bool borrows_stop_at_empty_block = true;
  // The borrow analysis credits the result of IMPORT_FROM and its kind to the block's first
  // instruction.
  bool borrows_blame_first_instruction = true;
  // A value that stays on the stack for a handler is not borrowed, as the handler may rebind the
  // local, and no instruction moves past one with another handler. CPython takes neither care.
  bool minds_handlers = false;

  // These are for the emitter.
  // A handler around a generator's body turns StopIteration into RuntimeError. Otherwise the
  // interpreter does that.
  bool generators_have_handler = true;
  // A comprehension's function gets the outermost iterable, and makes the iterator itself.
  // Otherwise its caller passes the iterator.
  bool comprehension_gets_iterable = false;
  // A generator expression asks its iterator for an iterator again. A debugger may have replaced
  // it.
  bool generator_expression_iterates_twice = false;
  // A slice whose bounds are literals is one constant.
  bool slices_are_constants = true;
  // A class body sets __firstlineno__ and __static_attributes__.
  bool describes_classes = true;
  // The compiler takes the common indentation off a docstring.
  bool dedents_docstrings = true;
  // Code that is defined directly in a class has the flag CO_METHOD.
  bool flags_methods = true;

  bool has_frozendict = false;
  bool marshals_slices = true;
  // One entry of the line table serves a run of instructions with the same location.
  bool merges_locations = true;
  int32_t least_stack_size = 1;
  // The assembler first gives a jump the width of its target's index. Otherwise it starts narrow.
  bool jumps_start_wide = true;
  // The kinds of a frame's slots tell which are parameters.
  bool marks_parameter_slots = true;
  // `dis` says in words what IS_OP and CONTAINS_OP test.
  bool dis_names_tests = true;
  // A flag says that the first constant is the docstring. Otherwise any str there is one.
  bool flags_docstring = true;
  // Annotations are evaluated by __annotate__ functions.
  bool defers_annotations = true;
  // NULL on the stack may be copied or dropped like an object.
  bool null_is_a_reference = true;
  // An iterator takes two stack slots: itself and NULL, or a sequence and an index into it.
  bool iterators_have_index = false;
  // The handler around a generator expression keeps its iterator, and yet covers code that has
  // popped it. Other versions assert that no handler keeps more than there is.
  bool generator_handler_outlasts_stack = false;
  // The flag in RESUME's argument for a yield whose only handler is the generator's own.
  int32_t resume_outermost_flag = 4;
  // YIELD_VALUE's argument counts the handlers around it, in place of that flag. Otherwise it tells
  // whether the generator delegates, if the opcode has an argument at all.
  bool yield_counts_handlers = false;
  // `dis` shows byte offsets and marks jump targets with ">>". Otherwise it makes up labels.
  bool dis_shows_offsets = false;
  // `dis` shows the constant of KW_NAMES.
  bool dis_shows_keyword_names = true;
  // The NULL of a call lies under the callable. Otherwise it lies above.
  bool null_under_callable = false;
  // END_FOR pops the iterator too.
  bool end_for_pops_iterator = false;
  // The offset that a handler gets is no object, but a tagged integer.
  bool tags_integers = true;
  // locals() takes whatever the slot of a cell holds for a cell, in some patch releases.
  bool locals_trusts_cells = false;
  // Properties, generators and calls with * can run inline, without leaving the interpreter's loop.
  // Otherwise only plain calls and subscripts can.
  bool inlines_more_than_calls = true;
  // An exception from Python code that the interpreter runs inline, without leaving its loop, goes
  // to the handler of the two bytes before the instruction.
  bool inlined_calls_raise_early = true;
  // When a delegate ends in throw(), that does the work of the SEND right before the yield. It goes
  // to the SEND's target, or raises in front of that. It reads one byte of the argument.
  bool throw_finishes_send = false;
  // The JIT works out where a loop ends from the size of FOR_ITER's argument, so a needless
  // EXTENDED_ARG misleads it.
  bool jit_infers_extended_arg = true;
  // In code that the JIT has compiled, every exception goes to the handler of the two bytes before
  // the instruction.
  bool jit_raises_early = false;
  // The JIT takes it that SWAP exchanges two different slots, and crashes on SWAP 1.
  bool jit_needs_real_swap = false;
  // frame.f_locals is a dict, filled by name from the slots. Once a tracer has read it, the
  // interpreter copies it back, so slots that share a name get each other's values.
  bool copies_locals_by_name = false;
  // The functions that are made of one code object share a version. A call that was specialised for
  // one with defaults takes it that all have some.
  bool functions_share_version = false;
  // WITH_EXCEPT_START passes NULL to __exit__ as the traceback of an exception that was never
  // raised.
  bool exit_needs_traceback = false;
};

struct Version : Behaviour {
  std::string_view name;
  std::string_view matched_release;
  const VersionFacts& facts;
  const OpTable& ops;

  // The passes and rules that would make an opcode run only where it exists.
  constexpr bool Has(Opcode opcode) const { return ops[opcode].number >= 0; }

  // RESUME's argument without its flag: 0 at the start of the body, and 1, 2 or 3 after a yield, a
  // yield from or an await.
  constexpr int32_t ResumePlace(int32_t arg) const { return arg & (resume_outermost_flag - 1); }
};

// Oldest first.
inline constexpr PythonVersion kSupportedVersions[] = {PythonVersion::k3_11, PythonVersion::k3_12,
                                                       PythonVersion::k3_13, PythonVersion::k3_14,
                                                       PythonVersion::k3_15};
inline constexpr size_t kVersionCount = std::size(kSupportedVersions);

bool IsSupported(PythonVersion version);

// An unsupported value gives the default version; entry points reject those first.
const Version& VersionOf(PythonVersion version);

}  // namespace flowgraph::internal
