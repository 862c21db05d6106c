# shellcheck shell=bash disable=SC2034,SC2154  # the scripts that source this set `version`, and use the list
# CPython's test modules for what the language does.

semantic_tests=(test_exceptions test_except_star test_patma test_generators test_coroutines test_with
  test_scope test_grammar test_asyncgen test_yield_from test_listcomps)
[[ $version == 3.11 ]] || semantic_tests+=(test_type_params)
