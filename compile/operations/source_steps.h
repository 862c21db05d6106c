// A Source with all that is the same wherever it goes worked out.
#pragma once

#include <string>
#include <vector>

#include "flowgraph/compile/operations/source.h"

namespace flowgraph::internal {

struct SourceSteps {
  struct Name {
    std::string text;
    bool is_used = false;
    bool is_written = false;
  };
  struct Step {
    enum Kind : uint8_t { kItem, kLoad, kStore, kDelete, kReturn };

    Kind kind = kItem;
    // Labels are numbered from 0, and handlers count from the start of the source.
    Snippet::Item item;
    int32_t name = -1;
    int32_t depth = 0;  // in front of it
    bool returns_none = false;
    Location location;  // in the text
  };

  std::vector<Name> names;
  std::vector<Step> steps;
  int32_t label_count = 0;
  bool has_return = false;
};

// "line 2, column 5 of the new code: " and the cause.
absl::Status SourceError(const Location& location, std::string_view cause);

}  // namespace flowgraph::internal
