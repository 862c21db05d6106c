// Applies Python's rules of scope to a tree of Programs, innermost code first.
#include "flowgraph/compile/builder/scopes.h"

#include "flowgraph/instrseq/strings.h"

namespace flowgraph::internal {
namespace {

constexpr std::string_view kClassCell = "__class__";

bool IsClass(const UnitScope& scope) { return scope.program.kind == CodeKind::kClass; }

// Returns the enclosing scope that owns the variable which `scope` sees as `name`, or null. Nested
// code does not see the variables of a class body, except for `__class__`.
UnitScope* FindOwner(const UnitScope& scope, std::string_view name) {
  for (UnitScope* outer = scope.parent; outer != nullptr; outer = outer->parent) {
    if (IsClass(*outer) && name == kClassCell) return outer;
    const NameUse* const use =
        outer->program.IsFunction() ? outer->program.FindName(name) : nullptr;
    if (use == nullptr || use->is_nonlocal) continue;
    if (use->is_global) return nullptr;
    if (use->is_bound) return outer;
  }
  return nullptr;
}

// Makes the variable a cell in its owner, and a free variable in each scope from there down to
// `scope`. Returns false if it has no owner.
bool Capture(UnitScope& scope, std::string_view name) {
  UnitScope* const owner = FindOwner(scope, name);
  if (owner == nullptr) return false;
  owner->cells.emplace(name);
  for (UnitScope* inner = &scope; inner != owner; inner = inner->parent) {
    inner->free_variables.emplace(name);
  }
  return true;
}

// The code nested in `scope` must have been resolved, so that the cells of `scope` are known.
// CPython: analyze_name
absl::StatusOr<Storage> StorageOf(UnitScope& scope, const NameUse& use) {
  const bool is_function = scope.program.IsFunction();
  if (use.is_global) {
    scope.root->declared_global.insert(use.text);
    return Storage::kGlobal;
  }
  if (scope.program.kind == CodeKind::kModule) {
    return scope.declared_global.contains(use.text) ? Storage::kGlobal : Storage::kNamespace;
  }
  if (use.is_bound && !use.is_nonlocal) {
    if (!is_function) return Storage::kNamespace;
    return scope.cells.contains(use.text) ? Storage::kCell : Storage::kLocal;
  }
  const bool is_variable = use.is_nonlocal || use.is_read_as_local || use.is_read_as_name;
  if (is_variable && Capture(scope, use.text)) {
    return is_function ? Storage::kFree : Storage::kNamespaceOrFree;
  }
  if (use.is_nonlocal) {
    return scope.program.ErrorAt(
        use.declared, Cat(Quoted(use.text), " is nonlocal, but no function around it has it"));
  }
  if (!is_function) return Storage::kNamespace;
  // No function binds the name. It is a global if load_name reads it or the module binds it, and
  // otherwise a local that is always unbound.
  const NameUse* const global = scope.InModule(use.text);
  const bool is_global = use.is_read_as_name || (global != nullptr && global->is_bound);
  return is_global ? Storage::kGlobal : Storage::kLocal;
}

// CPython: compiler_set_qualname
std::string QualifiedNameOf(const Program& program, const UnitScope* parent) {
  if (!program.options.qualname.empty()) return program.options.qualname;
  if (parent == nullptr || parent->program.kind == CodeKind::kModule) return program.name;
  const NameUse* const use = parent->program.FindName(program.name);
  if (use != nullptr && use->is_global) return program.name;
  const bool has_locals = parent->program.IsFunction() && !parent->program.IsComprehension();
  return Cat(parent->qualname, has_locals ? ".<locals>." : ".", program.name);
}

void TellClassOfAttributes(const UnitScope& scope) {
  UnitScope* outer = scope.parent;
  while (outer != nullptr && !IsClass(*outer)) outer = outer->parent;
  if (outer == nullptr) return;
  for (const NameId name : scope.program.attributes_of_self) {
    outer->attributes_of_self.insert(scope.program.names[name].text);
  }
}

// It recurses no deeper than kMaxFunctionDepth.
absl::StatusOr<std::unique_ptr<UnitScope>> Resolve(const Program& program, UnitScope* parent) {
  auto scope = std::make_unique<UnitScope>(UnitScope{program, parent, nullptr});
  scope->root = parent != nullptr ? parent->root : scope.get();
  scope->qualname = QualifiedNameOf(program, parent);
  scope->filename = !program.options.filename.empty() ? program.options.filename
                    : parent != nullptr               ? parent->filename
                                                      : "<built>";
  scope->is_in_function =
      parent != nullptr && (parent->is_in_function || parent->program.IsFunction());
  for (const std::shared_ptr<const Program>& child : program.children) {
    absl::StatusOr<std::unique_ptr<UnitScope>> resolved = Resolve(*child, scope.get());
    if (!resolved.ok()) return resolved;
    scope->children.push_back(*std::move(resolved));
  }
  for (const NameUse& use : program.names) {
    const absl::StatusOr<Storage> storage = StorageOf(*scope, use);
    if (!storage.ok()) return storage.status();
    scope->storage.push_back(*storage);
  }
  // super() without arguments looks for this cell in the frame that calls it.
  const NameUse* const super = program.FindName("super");
  const NameUse* const own_class = program.FindName(kClassCell);
  if (program.IsFunction() && super != nullptr && super->is_read &&
      (own_class == nullptr || !(own_class->is_bound || own_class->is_global))) {
    Capture(*scope, kClassCell);
  }
  TellClassOfAttributes(*scope);
  return scope;
}

}  // namespace

std::vector<NamedVariable> UnitScope::ClosureOf(const UnitScope& child) const {
  std::vector<NamedVariable> closure;
  closure.reserve(child.free_variables.size());
  for (const std::string& name : child.free_variables) {
    closure.push_back({cells.contains(name) ? Storage::kCell : Storage::kFree, name});
  }
  return closure;
}

const NameUse* UnitScope::InModule(std::string_view name) const {
  return root->program.kind == CodeKind::kModule ? root->program.FindName(name) : nullptr;
}

absl::StatusOr<std::unique_ptr<UnitScope>> ResolveScopes(const Program& root) {
  return Resolve(root, nullptr);
}

}  // namespace flowgraph::internal
