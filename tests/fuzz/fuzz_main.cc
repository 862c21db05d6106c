// One libFuzzer target for each of properties.h; the build says which.
#include <cstdlib>
#include <iostream>

#include "flowgraph/tests/fuzz/properties.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string report = flowgraph::testing::FLOWGRAPH_FUZZ_PROPERTY({data, size});
  if (report.empty()) return 0;
  std::cerr << report;
  std::abort();
}
