// The C API: the builder.
#include "flowgraph/compile/builder/builder.h"
#include "flowgraph/compile/capi/handles.h"
#include "flowgraph/compile/emit/symbols.h"

using flowgraph::Builder;
using flowgraph::internal::Deliver;
using flowgraph::internal::Guard;
using flowgraph::internal::Invalid;
using flowgraph::internal::Required;

struct fg_builder {
  Builder builder;
};

namespace {

static_assert(FG_CLASS == static_cast<int>(flowgraph::CodeKind::kClass));

// Runs one call on the builder. If the builder refuses it, returns the error and clears the
// builder's status, so that building can go on.
template <typename Call>
fg_error* Build(const char* function, fg_builder* handle,
                std::initializer_list<const void*> required, Call call) {
  const bool is_complete = std::ranges::count(required, nullptr) == 0;
  return Guard(function, {is_complete ? handle : nullptr}, [&] {
    if constexpr (std::is_void_v<decltype(call(handle->builder))>) {
      call(handle->builder);
    } else {
      FLOWGRAPH_RETURN_IF_ERROR(call(handle->builder));
    }
    return handle->builder.TakeStatus();
  });
}

std::vector<Builder::Value> ValuesFrom(const fg_built_value* values, size_t count) {
  std::vector<Builder::Value> copied(count);
  for (size_t i = 0; i < count; ++i) copied[i].id = values[i];
  return copied;
}

void Give(Builder::Values values, fg_built_value* out, size_t room = SIZE_MAX) {
  for (size_t i = 0; out != nullptr && i < std::min(values.size(), room); ++i) {
    out[i] = values[i].id;
  }
}

absl::Status CopyNames(const fg_names* from, std::vector<std::string>& to) {
  for (size_t i = 0; from != nullptr && i < from->count; ++i) {
    if (from->names == nullptr || from->names[i] == nullptr) {
      return Invalid("name ", i, " of a list of names is NULL");
    }
    to.emplace_back(from->names[i]);
  }
  return absl::OkStatus();
}

std::optional<std::string> TextOrNone(const char* text) {
  return text != nullptr ? std::optional<std::string>(text) : std::nullopt;
}

absl::StatusOr<flowgraph::BuilderOptions> OptionsFrom(const fg_builder_options& given) {
  const auto python = flowgraph::internal::VersionNamed("fg_builder_new", given.python);
  if (!python.ok()) return python.status();
  if (given.kind < FG_FUNCTION || given.kind > FG_CLASS) {
    return Invalid("fg_builder_new: there is no kind ", given.kind);
  }
  flowgraph::BuilderOptions options = {.kind = static_cast<flowgraph::CodeKind>(given.kind),
                                       .python = *python,
                                       .filename = TextOrNone(given.filename).value_or(""),
                                       .qualname = TextOrNone(given.qualname).value_or(""),
                                       .first_line = given.first_line != 0 ? given.first_line : 1,
                                       .doc = TextOrNone(given.doc),
                                       .varargs = TextOrNone(given.varargs),
                                       .varkw = TextOrNone(given.varkw),
                                       .future_flags = given.future_flags};
  FLOWGRAPH_RETURN_IF_ERROR(CopyNames(&given.posonly, options.posonly));
  FLOWGRAPH_RETURN_IF_ERROR(CopyNames(&given.args, options.args));
  FLOWGRAPH_RETURN_IF_ERROR(CopyNames(&given.kwonly, options.kwonly));
  return options;
}

Builder::Value BeginBlock(Builder& builder, int block, Builder::Value value, const char* name) {
  const std::optional<std::string> bound = TextOrNone(name);
  switch (block) {
    case FG_BLOCK_IF:
      builder.If(value);
      break;
    case FG_BLOCK_ELSE:
      builder.Else();
      break;
    case FG_BLOCK_LOOP:
      builder.Loop();
      break;
    case FG_BLOCK_FOR:
    case FG_BLOCK_ASYNC_FOR:
      return value ? builder.For(value, block == FG_BLOCK_ASYNC_FOR)
                   : builder.OutermostFor(block == FG_BLOCK_ASYNC_FOR);
    case FG_BLOCK_WITH:
    case FG_BLOCK_ASYNC_WITH:
      return builder.With(value, block == FG_BLOCK_ASYNC_WITH);
    case FG_BLOCK_TRY:
      builder.Try();
      break;
    case FG_BLOCK_EXCEPT:
      return builder.Except(value ? std::optional(value) : std::nullopt, bound);
    case FG_BLOCK_EXCEPT_STAR:
      return builder.ExceptStar(value, bound);
    default:
      builder.Finally();
  }
  return {};
}

}  // namespace

fg_error* fg_builder_new(const char* name, const fg_builder_options* options, fg_builder** out) {
  return Guard(__func__, {name, out}, [&] {
    auto converted = OptionsFrom(options != nullptr ? *options : fg_builder_options{});
    if (!converted.ok()) return converted.status();
    Builder builder(name, *std::move(converted));
    FLOWGRAPH_RETURN_IF_ERROR(builder.status());
    *out = new fg_builder{std::move(builder)};
    return absl::OkStatus();
  });
}

void fg_builder_free(fg_builder* builder) { delete builder; }

fg_error* fg_builder_at(fg_builder* builder, const fg_location* location) {
  return Build(__func__, builder, {}, [&](Builder& f) {
    f.At(location != nullptr ? flowgraph::internal::LocationFrom(*location)
                             : flowgraph::kNoLocation);
  });
}

int fg_builder_kind(const fg_builder* builder) {
  return builder != nullptr ? static_cast<int>(builder->builder.kind()) : FG_FUNCTION;
}

fg_error* fg_builder_add(fg_builder* builder, const char* kind, const char* symbol,
                         const fg_built_value* inputs, size_t count, fg_built_value* out) {
  return Build(__func__, builder, {kind, Required(inputs, count)}, [&](Builder& f) {
    const std::optional<flowgraph::OperationKind> known = flowgraph::OperationKindFromName(kind);
    if (!known) return Invalid("fg_builder_add: no kind of operation is named '", kind, "'");
    if (symbol == nullptr && flowgraph::internal::TakesName(*known)) {
      return Invalid("fg_builder_add: `", kind, "` needs a name");
    }
    Give({f.Add(*known, symbol != nullptr ? symbol : "", ValuesFrom(inputs, count))}, out);
    return absl::OkStatus();
  });
}

fg_error* fg_builder_load_const(fg_builder* builder, const fg_constant* constant,
                                fg_built_value* out) {
  return Build(__func__, builder, {constant},
               [&](Builder& f) { Give({f.LoadConst(constant->value)}, out); });
}

fg_error* fg_builder_pass(fg_builder* builder) {
  return Build(__func__, builder, {}, [](Builder& f) { f.Pass(); });
}

fg_error* fg_builder_call(fg_builder* builder, const fg_built_value* inputs, size_t count,
                          const fg_names* keywords, fg_built_value* out) {
  return Build(__func__, builder, {Required(inputs, count)}, [&](Builder& f) {
    std::vector<std::string> names;
    FLOWGRAPH_RETURN_IF_ERROR(CopyNames(keywords, names));
    Give({f.Call(ValuesFrom(inputs, count), names)}, out);
    return absl::OkStatus();
  });
}

fg_error* fg_builder_unpack(fg_builder* builder, int32_t count, fg_built_value iterable,
                            int32_t star, fg_built_value* out) {
  return Build(__func__, builder, {}, [&](Builder& f) {
    Give(f.Unpack(count, {iterable}, star != -1 ? std::optional(star) : std::nullopt), out);
  });
}

fg_error* fg_builder_match_class(fg_builder* builder, int32_t count, fg_built_value subject,
                                 fg_built_value type, fg_built_value names, fg_built_value* out) {
  return Build(__func__, builder, {}, [&](Builder& f) {
    Give({f.MatchClass(count, {{{subject}, {type}, {names}}})}, out);
  });
}

fg_error* fg_builder_catch_star(fg_builder* builder, fg_built_value exception, fg_built_value type,
                                fg_built_value* out) {
  return Build(__func__, builder, {}, [&](Builder& f) {
    Give(f.CatchStar({{{exception}, {type}}}), out);
  });
}

fg_error* fg_builder_make_function(fg_builder* builder, fg_builder* body, fg_built_value defaults,
                                   fg_built_value kw_defaults, fg_built_value annotations,
                                   fg_built_value* out) {
  return Build(__func__, builder, {body}, [&](Builder& f) {
    Give({f.MakeFunction(body->builder, {{defaults}, {kw_defaults}, {annotations}})}, out);
  });
}

fg_error* fg_builder_make_class(fg_builder* builder, fg_builder* body, const fg_built_value* bases,
                                size_t count, const fg_names* keywords, fg_built_value* out) {
  return Build(__func__, builder, {body, Required(bases, count)}, [&](Builder& f) {
    std::vector<std::string> names;
    FLOWGRAPH_RETURN_IF_ERROR(CopyNames(keywords, names));
    Give({f.MakeClass(body->builder, ValuesFrom(bases, count), names)}, out);
    return absl::OkStatus();
  });
}

fg_error* fg_builder_declare(fg_builder* builder, int scope, const char* name) {
  return Build(__func__, builder, {name}, [&](Builder& f) {
    constexpr void (Builder::*kByScope[])(std::string_view) = {
        &Builder::DeclareLocal, &Builder::DeclareGlobal, &Builder::DeclareNonlocal};
    if (scope < FG_LOCAL || scope > FG_NONLOCAL) {
      return Invalid("fg_builder_declare: there is no scope ", scope);
    }
    (f.*kByScope[scope])(name);
    return absl::OkStatus();
  });
}

fg_error* fg_builder_begin(fg_builder* builder, int block, fg_built_value value, const char* name,
                           fg_built_value* out) {
  return Build(__func__, builder, {}, [&](Builder& f) {
    const bool takes_name = block == FG_BLOCK_EXCEPT || block == FG_BLOCK_EXCEPT_STAR;
    const bool takes_no_value = block == FG_BLOCK_ELSE || block == FG_BLOCK_LOOP ||
                                block == FG_BLOCK_TRY || block == FG_BLOCK_FINALLY;
    if (block < FG_BLOCK_IF || block > FG_BLOCK_FINALLY) {
      return Invalid("fg_builder_begin: there is no block ", block);
    }
    if ((name != nullptr && !takes_name) || (value != 0 && takes_no_value)) {
      return Invalid("fg_builder_begin: block ", block, " takes no ",
                     value != 0 && takes_no_value ? "value" : "name");
    }
    Give({BeginBlock(f, block, {value}, name)}, out);
    return absl::OkStatus();
  });
}

fg_error* fg_builder_end(fg_builder* builder) {
  return Build(__func__, builder, {}, [](Builder& f) { f.End(); });
}
fg_error* fg_builder_break(fg_builder* builder) {
  return Build(__func__, builder, {}, [](Builder& f) { f.Break(); });
}
fg_error* fg_builder_continue(fg_builder* builder) {
  return Build(__func__, builder, {}, [](Builder& f) { f.Continue(); });
}

fg_error* fg_builder_new_label(fg_builder* builder, const char* name, fg_built_label* out) {
  return Build(__func__, builder, {out},
               [&](Builder& f) { *out = f.NewLabel(name != nullptr ? name : "").id; });
}

fg_error* fg_builder_jump(fg_builder* builder, fg_built_label target,
                          const fg_built_value* arguments, size_t count) {
  return Build(__func__, builder, {Required(arguments, count)},
               [&](Builder& f) { f.Jump({target}, ValuesFrom(arguments, count)); });
}

fg_error* fg_builder_branch(fg_builder* builder, const char* test, fg_built_value value,
                            fg_built_label target, const fg_built_value* arguments, size_t count) {
  return Build(__func__, builder, {test, Required(arguments, count)}, [&](Builder& f) {
    f.Branch(test, {value}, {target}, ValuesFrom(arguments, count));
  });
}

fg_error* fg_builder_next(fg_builder* builder, fg_built_value iterator, fg_built_label exhausted,
                          fg_built_value* out) {
  return Build(__func__, builder, {},
               [&](Builder& f) { Give({f.Next({iterator}, {exhausted})}, out); });
}

fg_error* fg_builder_bind(fg_builder* builder, fg_built_label label,
                          const fg_built_value* arguments, size_t count, fg_built_value* out,
                          size_t room) {
  return Build(__func__, builder, {Required(arguments, count)},
               [&](Builder& f) { Give(f.Bind({label}, ValuesFrom(arguments, count)), out, room); });
}

fg_error* fg_builder_pyc(const fg_builder* builder, const fg_source_stamp* stamp, fg_buffer** out) {
  return Guard(__func__, {builder, out}, [&] {
    return Deliver(builder->builder.ToPyc(flowgraph::internal::StampFrom(stamp)), out);
  });
}
