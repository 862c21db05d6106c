# shellcheck shell=bash disable=SC2034,SC2154  # the scripts that source this set `version` and `scratch`
# CPython's test modules for what the language does.

semantic_tests=(test_exceptions test_except_star test_patma test_generators test_coroutines test_with
  test_scope test_grammar test_asyncgen test_yield_from test_listcomps)
[[ $version == 3.11 ]] || semantic_tests+=(test_type_params)

# all_pass COUNT COMMAND…: a module that is skipped whole does not fail the run, so the count is checked too.
all_pass() {
  "${@:2}" | tee "$scratch/log"
  grep -qxE "(All )?$1 tests? OK." "$scratch/log"
}
