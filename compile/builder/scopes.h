// Works out whether each variable in a tree of nested code is a local, a cell, a free variable, a
// global or an entry of a namespace. It does the job of CPython's symbol table.
#pragma once

#include <memory>
#include <set>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/builder/program.h"
#include "flowgraph/compile/emit/emitter.h"

namespace flowgraph::internal {

// The scope of one unit. A Program that is nested in two places has a UnitScope for each.
struct UnitScope {
  using Names = std::set<std::string, std::less<>>;

  NamedVariable Variable(NameId name) const { return {storage[name], program.names[name].text}; }
  // The cells that the function of a child gets, in the order of the child's free variables.
  std::vector<NamedVariable> ClosureOf(const UnitScope& child) const;
  // How the module uses a name. Null if it does not, or if the outermost code is not a module.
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
  Names attributes_of_self;  // in a class: each x of its methods' `self.x = …`
  Names declared_global;     // in the root: what any unit declares global
  std::vector<std::unique_ptr<UnitScope>> children;  // parallel to Program::children
};

// Fails on a `nonlocal` that no function around it has.
absl::StatusOr<std::unique_ptr<UnitScope>> ResolveScopes(const Program& root);

}  // namespace flowgraph::internal
