// Works out, over a tree of nested code, where each variable lives.
#pragma once

#include <memory>
#include <set>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/builder/program.h"
#include "flowgraph/compile/emit/emitter.h"

namespace flowgraph::internal {

// One unit in its place. Code that is nested in two places has two of these.
struct UnitScope {
  using Names = std::set<std::string, std::less<>>;

  NamedVariable Variable(NameId name) const { return {storage[name], program.names[name].text}; }
  // The cells that the function of a child gets, in the order of the child's free variables.
  std::vector<NamedVariable> ClosureOf(const UnitScope& child) const;
  // What the module does with a name; null if the outermost code is no module, or does nothing.
  const NameUse* InModule(std::string_view name) const;

  const Program& program;
  UnitScope* parent;
  UnitScope* root;
  std::string qualname;
  std::string filename;
  bool is_in_function = false;
  std::vector<Storage> storage;  // by NameId, for the names that are variables
  Names cells;
  Names free_variables;
  Names attributes_of_self;                          // of a class: those that its methods store
  Names declared_global;                             // of the root: by any code in it
  std::vector<std::unique_ptr<UnitScope>> children;  // as Program::children
};

// Fails on a `nonlocal` that no function around it has.
absl::StatusOr<std::unique_ptr<UnitScope>> ResolveScopes(const Program& root);

}  // namespace flowgraph::internal
