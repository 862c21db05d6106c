// The C API: optimising, verifying and assembling.
#include <iterator>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/capi/handles.h"
#include "flowgraph/compile/module.h"
#include "flowgraph/compile/verify/verify.h"

namespace {

using flowgraph::internal::BytesOf;
using flowgraph::internal::Deliver;
using flowgraph::internal::Guard;
using flowgraph::internal::Invalid;

absl::StatusOr<std::vector<flowgraph::CodeUnit>> CopyUnits(const char* function,
                                                           std::span<const fg_unit* const> units) {
  std::vector<flowgraph::CodeUnit> module;
  for (const fg_unit* unit : units) {
    if (unit == nullptr) return Invalid(function, ": unit ", module.size(), " is NULL");
    module.push_back(unit->unit);
  }
  return module;
}

}  // namespace

fg_optimizer* fg_optimizer_new() { return flowgraph::internal::NewOrNull<fg_optimizer>(); }

void fg_optimizer_free(fg_optimizer* optimizer) { delete optimizer; }

fg_error* fg_optimize(fg_optimizer* optimizer, fg_unit* unit, uint32_t flags) {
  return Guard(__func__, {unit}, [&] {
    if ((flags & ~uint32_t{FG_FIXPOINT}) != 0) return Invalid("fg_optimize: unknown flags ", flags);
    const flowgraph::Options options{.fixpoint = flags != 0};
    absl::StatusOr<flowgraph::Info> info = optimizer != nullptr
                                               ? optimizer->optimizer.Optimize(unit->unit, options)
                                               : flowgraph::Optimize(unit->unit, options);
    if (!info.ok()) return info.status();
    unit->info = *std::move(info);
    return absl::OkStatus();
  });
}

fg_error* fg_verify(const fg_unit* unit) {
  return Guard(__func__, {unit}, [&] {
    std::string messages;
    for (const flowgraph::Problem& problem : flowgraph::Verify(unit->unit)) {
      flowgraph::internal::Append(messages, messages.empty() ? "" : "\n", problem.message);
    }
    return messages.empty() ? absl::OkStatus() : Invalid(messages);
  });
}

fg_error* fg_assemble(const fg_unit* unit, fg_code** out) {
  return Guard(__func__, {unit, out}, [&] {
    flowgraph::Bytecode bytecode;
    FLOWGRAPH_RETURN_IF_ERROR(flowgraph::Assembler().Assemble(unit->unit, bytecode));
    *out = new fg_code{std::move(bytecode)};
    return absl::OkStatus();
  });
}

void fg_code_free(fg_code* code) { delete code; }

fg_bytes fg_code_field(const fg_code* code, int field) {
  using flowgraph::Bytecode;
  constexpr std::string Bytecode::*kFields[] = {&Bytecode::code, &Bytecode::linetable,
                                                &Bytecode::exceptiontable,
                                                &Bytecode::localsplus_kinds};
  if (code == nullptr || static_cast<size_t>(field) >= std::size(kFields)) return {"", 0};
  return BytesOf(code->bytecode.*kFields[field]);
}

fg_bytes fg_code_localsplus_name(const fg_code* code, size_t index) {
  if (code == nullptr || index >= code->bytecode.localsplus_names.size()) return {"", 0};
  return BytesOf(code->bytecode.localsplus_names[index]);
}

fg_error* fg_write_pyc(const fg_unit* const* units, size_t count, fg_buffer** out) {
  return Guard(__func__, {units, out}, [&] {
    const auto module = CopyUnits("fg_write_pyc", {units, count});
    return module.ok() ? Deliver(flowgraph::WritePyc(*module), out) : module.status();
  });
}

fg_error* fg_compile_module(const fg_unit* const* units, size_t count, uint32_t flags,
                            const fg_source_stamp* stamp, fg_buffer** out) {
  return Guard(__func__, {units, out}, [&] {
    if ((flags & ~(uint32_t{FG_FIXPOINT} | FG_ALLOW_HARMLESS | FG_NO_VERIFY | FG_ALL_CORES)) != 0) {
      return Invalid("fg_compile_module: unknown flags ", flags);
    }
    const auto module = CopyUnits("fg_compile_module", {units, count});
    if (!module.ok()) return module.status();
    return Deliver(
        flowgraph::CompileModule(*module, {.stamp = flowgraph::internal::StampFrom(stamp),
                                           .fixpoint = (flags & FG_FIXPOINT) != 0,
                                           .strict = (flags & FG_ALLOW_HARMLESS) == 0,
                                           .verify = (flags & FG_NO_VERIFY) == 0,
                                           .threads = (flags & FG_ALL_CORES) != 0 ? 0 : 1}),
        out);
  });
}
