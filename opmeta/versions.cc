#include "flowgraph/opmeta/versions.h"

#include <iterator>

#include "flowgraph/opmeta/generated/python311.h"
#include "flowgraph/opmeta/generated/python312.h"
#include "flowgraph/opmeta/generated/python313.h"
#include "flowgraph/opmeta/generated/python314.h"
#include "flowgraph/opmeta/generated/python315.h"

namespace flowgraph {
namespace internal {
namespace {

// Each version is told by how it differs from its neighbour towards 3.14.

constexpr Behaviour Python315() {
  Behaviour it;
  it.lowering_adds_generator_prefix = false;
  it.literals_are_common_constants = true;
  it.added_jumps_inherit_handler = true;
  it.jump_line_crosses_empty_blocks = true;
  it.borrows_stop_at_empty_block = false;
  it.borrows_blame_first_instruction = false;
  it.comprehension_gets_iterable = true;
  it.has_frozendict = true;
  it.iterators_have_index = true;
  it.generator_handler_outlasts_stack = true;
  it.resume_outermost_flag = 8;
  it.jit_infers_extended_arg = false;
  it.jit_needs_real_swap = true;
  return it;
}

constexpr Behaviour Python313() {
  Behaviour it;
  it.folds_operators = false;
  it.folds_complex = false;
  it.inverts_tests = false;
  it.borrows_stop_at_empty_block = false;
  it.borrows_blame_first_instruction = false;
  it.generator_expression_iterates_twice = true;
  it.slices_are_constants = false;
  it.flags_methods = false;
  it.marshals_slices = false;
  it.marks_parameter_slots = false;
  it.dis_names_tests = false;
  it.flags_docstring = false;
  it.defers_annotations = false;
  it.null_is_a_reference = false;
  it.tags_integers = false;
  it.locals_trusts_cells = true;
  it.jit_raises_early = true;
  return it;
}

constexpr Behaviour Python312() {
  Behaviour it = Python313();
  it.matches_cpython = false;
  it.folds_operators = true;
  it.inverts_tests = true;
  it.added_jumps_inherit_handler = true;
  it.generator_expression_iterates_twice = false;
  it.minds_handlers = true;
  it.describes_classes = false;
  it.dedents_docstrings = false;
  it.least_stack_size = 0;
  it.jumps_start_wide = false;
  it.resume_outermost_flag = 0;
  it.yield_counts_handlers = true;
  it.dis_shows_offsets = true;
  it.null_under_callable = true;
  it.end_for_pops_iterator = true;
  it.locals_trusts_cells = false;
  it.inlined_calls_raise_early = false;
  it.jit_infers_extended_arg = false;
  it.jit_raises_early = false;
  it.copies_locals_by_name = true;
  it.functions_share_version = true;
  return it;
}

constexpr Behaviour Python311() {
  Behaviour it = Python312();
  it.moves_cold_blocks = false;
  it.generators_have_handler = false;
  it.yield_counts_handlers = false;
  it.merges_locations = false;
  it.throw_finishes_send = true;
  it.dis_shows_keyword_names = false;
  it.functions_share_version = false;
  it.exit_needs_traceback = true;
  it.inlines_more_than_calls = false;
  return it;
}

constexpr OpTable kOps311(python311::kFacts);
constexpr OpTable kOps312(python312::kFacts);
constexpr OpTable kOps313(python313::kFacts);
constexpr OpTable kOps314(python314::kFacts);
constexpr OpTable kOps315(python315::kFacts);

// In the order of PythonVersion.
constexpr Version kVersions[] = {
    {Behaviour(), "3.14", "3.14.10", python314::kFacts, kOps314},
    {Python315(), "3.15", "3.15.2", python315::kFacts, kOps315},
    {Python313(), "3.13", "3.13.18", python313::kFacts, kOps313},
    {Python312(), "3.12", "3.12.1", python312::kFacts, kOps312},
    {Python311(), "3.11", "3.11.2", python311::kFacts, kOps311},
};
static_assert(std::size(kVersions) == kVersionCount);

}  // namespace

bool IsSupported(PythonVersion version) {
  return static_cast<size_t>(version) < std::size(kVersions);
}

const Version& VersionOf(PythonVersion version) {
  return kVersions[static_cast<size_t>(IsSupported(version) ? version : kDefaultPythonVersion)];
}

}  // namespace internal

std::span<const PythonVersion> SupportedPythonVersions() { return internal::kSupportedVersions; }

std::string_view PythonVersionName(PythonVersion version) {
  return internal::VersionOf(version).name;
}

std::optional<PythonVersion> PythonVersionFromName(std::string_view name) {
  for (const PythonVersion version : internal::kSupportedVersions) {
    if (PythonVersionName(version) == name) return version;
  }
  return std::nullopt;
}

bool HasOptimizer(PythonVersion version) { return internal::IsSupported(version); }

bool MatchesCPython(PythonVersion version) { return internal::VersionOf(version).matches_cpython; }

std::string_view MatchedRelease(PythonVersion version) {
  return internal::VersionOf(version).matched_release;
}

}  // namespace flowgraph
