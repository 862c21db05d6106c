#include "flowgraph/opmeta/versions.h"

#include <iterator>

#include "flowgraph/opmeta/generated/python313.h"
#include "flowgraph/opmeta/generated/python314.h"
#include "flowgraph/opmeta/generated/python315.h"

namespace flowgraph {
namespace internal {
namespace {

constexpr OpTable kOps313(python313::kFacts);
constexpr OpTable kOps314(python314::kFacts);
constexpr OpTable kOps315(python315::kFacts);

constexpr PythonVersion kSupported[] = {PythonVersion::k3_13, PythonVersion::k3_14,
                                        PythonVersion::k3_15};

// In the order of PythonVersion.
constexpr Version kVersions[] = {
    {
        .name = "3.14",
        .matched_release = "3.14.10",
        .facts = python314::kFacts,
        .ops = kOps314,
        .folds_operators = true,
        .inverts_tests = true,
        .lowering_adds_generator_prefix = true,
        .literals_are_common_constants = false,
        .added_jumps_inherit_handler = false,
        .jump_line_crosses_empty_blocks = false,
        .borrows_stop_at_empty_block = true,
        .borrows_blame_first_instruction = true,
        .has_frozendict = false,
        .marshals_slices = true,
        .marks_parameter_slots = true,
        .dis_names_tests = true,
        .flags_docstring = true,
        .defers_annotations = true,
        .null_is_a_reference = true,
        .iterators_have_index = false,
        .generator_handler_outlasts_stack = false,
        .resume_outermost_flag = 4,
    },
    {
        .name = "3.15",
        .matched_release = "3.15.2",
        .facts = python315::kFacts,
        .ops = kOps315,
        .folds_operators = true,
        .inverts_tests = true,
        .lowering_adds_generator_prefix = false,
        .literals_are_common_constants = true,
        .added_jumps_inherit_handler = true,
        .jump_line_crosses_empty_blocks = true,
        .borrows_stop_at_empty_block = false,
        .borrows_blame_first_instruction = false,
        .has_frozendict = true,
        .marshals_slices = true,
        .marks_parameter_slots = true,
        .dis_names_tests = true,
        .flags_docstring = true,
        .defers_annotations = true,
        .null_is_a_reference = true,
        .iterators_have_index = true,
        .generator_handler_outlasts_stack = true,
        .resume_outermost_flag = 8,
    },
    {
        .name = "3.13",
        .matched_release = "3.13.18",
        .facts = python313::kFacts,
        .ops = kOps313,
        .folds_operators = false,
        .inverts_tests = false,
        .lowering_adds_generator_prefix = true,
        .literals_are_common_constants = false,
        .added_jumps_inherit_handler = false,
        .jump_line_crosses_empty_blocks = false,
        .borrows_stop_at_empty_block = false,
        .borrows_blame_first_instruction = false,
        .has_frozendict = false,
        .marshals_slices = false,
        .marks_parameter_slots = false,
        .dis_names_tests = false,
        .flags_docstring = false,
        .defers_annotations = false,
        .null_is_a_reference = false,
        .iterators_have_index = false,
        .generator_handler_outlasts_stack = false,
        .resume_outermost_flag = 4,
    },
};
static_assert(std::size(kVersions) == kVersionCount && std::size(kSupported) == kVersionCount);

}  // namespace

bool IsSupported(PythonVersion version) {
  return static_cast<size_t>(version) < std::size(kVersions);
}

const Version& VersionOf(PythonVersion version) {
  return kVersions[static_cast<size_t>(IsSupported(version) ? version : kDefaultPythonVersion)];
}

}  // namespace internal

std::span<const PythonVersion> SupportedPythonVersions() { return internal::kSupported; }

std::string_view PythonVersionName(PythonVersion version) {
  return internal::VersionOf(version).name;
}

std::optional<PythonVersion> PythonVersionFromName(std::string_view name) {
  for (const PythonVersion version : internal::kSupported) {
    if (PythonVersionName(version) == name) return version;
  }
  return std::nullopt;
}

std::string_view MatchedRelease(PythonVersion version) {
  return internal::VersionOf(version).matched_release;
}

}  // namespace flowgraph
