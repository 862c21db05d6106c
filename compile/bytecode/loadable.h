// What CPython demands of the objects in marshal data before it loads them.
#pragma once

#include <string_view>

#include "flowgraph/compile/bytecode/code_view.h"

namespace flowgraph::internal {

// Each gives the cause of a refusal, or nothing.
std::string_view WhyNotLoadable(const CodeView& code);
inline std::string_view WhyNotLoadable(const CodeObject& code) {
  return WhyNotLoadable(CodeView::Of(code));
}
// Looks at the container's own members, which take time in proportion to their expanded size.
std::string_view WhyNotLoadable(Constant::Kind kind, std::span<const Constant> items,
                                PythonVersion version);

}  // namespace flowgraph::internal
