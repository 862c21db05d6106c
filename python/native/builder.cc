// The library's Builder, for builder.py. That has the documented methods, and keeps the objects
// alive that it loads as constants.
#include "flowgraph/compile/builder/builder.h"

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/python/conversions/constants.h"
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/built_code.h"
#include "flowgraph/python/native/code_objects.h"

namespace flowgraph::python {
namespace {

using Value = Builder::Value;
using Values = absl::InlinedVector<Value, 4>;

Value ValueFrom(nb::handle object) {
  if (nb::isinstance<Value>(object) && nb::inst_ready(object)) return *nb::inst_ptr<Value>(object);
  const std::string type = TypeNameOf(object);
  ThrowTypeError(
      "an input must be a value that a Builder has given, not " + type +
      (type == "OpenBlock" ? ": a block gives its value in a `with` statement"
       : type == "tuple"
           ? ": bind() and unpack() give a tuple of values, and load_const() loads a tuple"
       : type == "str" ? ": a name or an operator goes first, and load_const() loads a str"
                       : ": load_const() gives one for any object"));
}

std::optional<Value> OptionalValueFrom(nb::handle object) {
  return object.is_none() ? std::nullopt : std::optional(ValueFrom(object));
}

Values ValuesFrom(const nb::tuple& objects) {
  Values values;
  for (const nb::handle object : objects) values.push_back(ValueFrom(object));
  return values;
}

std::optional<std::string> OptionalTextOf(nb::handle text) {
  return text.is_none() ? std::nullopt : std::optional(TextOf(text));
}

// -1 for None. A number that is out of range stays so, for the builder to refuse.
int32_t PositionFrom(nb::handle part) {
  if (part.is_none()) return -1;
  if (!PyLong_Check(part.ptr())) {
    ThrowTypeError("the parts of a position must be int or None, not " + TypeNameOf(part));
  }
  int overflow = 0;
  const int64_t number = PyLong_AsLongLongAndOverflow(part.ptr(), &overflow);
  return overflow != 0 || number < 0 || number > INT32_MAX ? INT32_MAX
                                                           : static_cast<int32_t>(number);
}

BuilderOptions OptionsFrom(const nb::dict& given) {
  const std::optional<std::string> python = OptionalTextOf(given["python"]);
  const std::optional<PythonVersion> version =
      python ? PythonVersionFromName(*python) : cpython::kVersion;
  if (!version) {
    throw Refusal{internal::Cat("Python ", *python, " is not supported: choose ",
                                internal::ListSupportedVersions("or"))};
  }
  return {.kind = static_cast<CodeKind>(nb::cast<uint8_t>(given["kind"])),
          .python = *version,
          .filename = OptionalTextOf(given["filename"]).value_or(""),
          .qualname = OptionalTextOf(given["qualname"]).value_or(""),
          .first_line = nb::cast<int32_t>(given["first_line"]),
          .doc = OptionalTextOf(given["doc"]),
          .posonly = TextsIn(given["posonly"]),
          .args = TextsIn(given["args"]),
          .varargs = OptionalTextOf(given["varargs"]),
          .kwonly = TextsIn(given["kwonly"]),
          .varkw = OptionalTextOf(given["varkw"]),
          .future_flags = static_cast<uint32_t>(nb::cast<int32_t>(given["future_flags"]))};
}

struct OpenBuilder {
  OpenBuilder(nb::handle name, const nb::dict& options) : f(TextOf(name), OptionsFrom(options)) {
    Check(f.status());
  }

  // These raise if the call just made was refused, and otherwise hand its result to Python.
  void Done() { Check(f.TakeStatus()); }
  nb::object Done(Value value) {
    Done();
    return value ? nb::cast(value, nb::rv_policy::copy) : nb::none();
  }
  nb::object Done(Builder::Values values) {
    Done();
    return TupleOf(values, [](Value value) { return nb::cast(value, nb::rv_policy::copy); });
  }

  Builder f;
  cpython::ConstantConverter converter;
};

void BindOperations(LockedClass<OpenBuilder>& type) {
  type.def(
      "add",
      [](OpenBuilder& b, uint8_t kind, nb::handle symbol, const nb::tuple& inputs) {
        return b.Done(
            b.f.Add(static_cast<OperationKind>(kind), TextOf(symbol), ValuesFrom(inputs)));
      },
      nb::arg(), nb::arg().none(), nb::arg());
  type.def(
      "load_const",
      [](OpenBuilder& b, nb::handle object) {
        const Constant constant = b.converter.FromPython(object.ptr());
        // A tuple that holds a live object keeps its own identity too.
        const auto address = reinterpret_cast<uintptr_t>(object.ptr());
        return b.Done(b.f.LoadConst(constant.IsLiteral() ? constant : Constant::Opaque(address)));
      },
      nb::arg().none());
  type.def("pass_", [](OpenBuilder& b) { b.f.Pass(), b.Done(); });
  type.def("call", [](OpenBuilder& b, const nb::tuple& inputs, nb::handle keywords) {
    return b.Done(b.f.Call(ValuesFrom(inputs), TextsIn(keywords)));
  });
  type.def("unpack", [](OpenBuilder& b, int32_t count, const nb::tuple& inputs, int32_t star) {
    return b.Done(
        b.f.Unpack(count, ValueFrom(inputs[0]), star >= 0 ? std::optional(star) : std::nullopt));
  });
  type.def("match_class", [](OpenBuilder& b, int32_t count, const nb::tuple& inputs) {
    return b.Done(
        b.f.MatchClass(count, {ValueFrom(inputs[0]), ValueFrom(inputs[1]), ValueFrom(inputs[2])}));
  });
  type.def("catch_star", [](OpenBuilder& b, const nb::tuple& inputs) {
    return b.Done(b.f.CatchStar({ValueFrom(inputs[0]), ValueFrom(inputs[1])}));
  });
  type.def(
      "make_function",
      [](OpenBuilder& b, OpenBuilder& body, const nb::tuple& parts) {
        const auto part = [&](size_t index) {
          return OptionalValueFrom(parts[index]).value_or(Value());
        };
        return b.Done(b.f.MakeFunction(body.f, {part(0), part(1), part(2)}));
      },
      nb::arg().lock(), nb::arg());
  type.def(
      "make_class",
      [](OpenBuilder& b, OpenBuilder& body, const nb::tuple& bases, nb::handle keywords) {
        return b.Done(b.f.MakeClass(body.f, ValuesFrom(bases), TextsIn(keywords)));
      },
      nb::arg().lock(), nb::arg(), nb::arg());
  for (const auto& [name, declare] :
       {std::pair("local", &Builder::DeclareLocal), std::pair("global_", &Builder::DeclareGlobal),
        std::pair("nonlocal_", &Builder::DeclareNonlocal)}) {
    type.def(
        name,
        [method = declare](OpenBuilder& b, nb::handle variable) {
          (b.f.*method)(TextOf(variable)), b.Done();
        },
        nb::arg().none());
  }
}

// Inputs come in tuples, so that a None among them gets our message and not nanobind's.
void BindControl(LockedClass<OpenBuilder>& type) {
  for (const auto& [name, call] :
       {std::pair("else_", &Builder::Else), std::pair("loop", &Builder::Loop),
        std::pair("try_", &Builder::Try), std::pair("finally_", &Builder::Finally),
        std::pair("end", &Builder::End), std::pair("break_", &Builder::Break),
        std::pair("continue_", &Builder::Continue)}) {
    type.def(name, [method = call](OpenBuilder& b) { (b.f.*method)(), b.Done(); });
  }
  type.def("depth", [](const OpenBuilder& b) { return b.f.depth(); });
  type.def("end_at", [](OpenBuilder& b, size_t depth) { b.f.EndAt(depth), b.Done(); });
  type.def("if_",
           [](OpenBuilder& b, const nb::tuple& inputs) { b.f.If(ValueFrom(inputs[0])), b.Done(); });
  type.def("for_", [](OpenBuilder& b, const nb::tuple& inputs, bool is_async) {
    return b.Done(inputs.empty() ? b.f.OutermostFor(is_async)
                                 : b.f.For(ValueFrom(inputs[0]), is_async));
  });
  type.def("except_", [](OpenBuilder& b, const nb::tuple& type_and_name, bool is_star) {
    const std::optional<std::string> name = OptionalTextOf(type_and_name[1]);
    return b.Done(is_star ? b.f.ExceptStar(ValueFrom(type_and_name[0]), name)
                          : b.f.Except(OptionalValueFrom(type_and_name[0]), name));
  });
  type.def("new_label", [](OpenBuilder& b, nb::handle name) {
    const Builder::Label label = b.f.NewLabel(TextOf(name));
    return b.Done(), label.id;
  });
  type.def("jump", [](OpenBuilder& b, uint64_t label, const nb::tuple& arguments) {
    b.f.Jump({label}, ValuesFrom(arguments)), b.Done();
  });
  type.def("branch", [](OpenBuilder& b, const nb::tuple& test_and_value, uint64_t label,
                        const nb::tuple& arguments) {
    b.f.Branch(TextOf(test_and_value[0]), ValueFrom(test_and_value[1]), {label},
               ValuesFrom(arguments));
    b.Done();
  });
  type.def("next", [](OpenBuilder& b, const nb::tuple& inputs, uint64_t label) {
    return b.Done(b.f.Next(ValueFrom(inputs[0]), {label}));
  });
  type.def("bind", [](OpenBuilder& b, uint64_t label, const nb::tuple& arguments) {
    return b.Done(b.f.Bind({label}, ValuesFrom(arguments)));
  });
}

}  // namespace

void BindBuilder(nb::module_& module) {
  nb::class_<Value>(
      module, "BuiltValue",
      "A run-time value in code that a `Builder` is building.\n\n"
      "The builder's methods return these, and take them as inputs. One can be passed only to the "
      "builder that made it. It has no truth value while building, so test it with `Builder.if_`.")
      .def("__bool__",
           [](Value /*value*/) -> bool {
             ThrowTypeError(
                 "a built value has no truth until the code runs: use `with builder.if_(value):`");
           })
      .def("__repr__", [](Value value) {
        return Str(internal::Cat("<BuiltValue ", value.id & UINT32_MAX, ">"));
      });
  module.def("operation_kind", [](nb::handle name) {
    return static_cast<int>(OperationKindFromName(TextOf(name)).value_or(OperationKind::kNone));
  });
  LockedClass<OpenBuilder> type(module, "Builder");
  type.def(nb::init<nb::handle, const nb::dict&>(), nb::arg().none(), nb::arg());
  type.def(
      "at",
      [](OpenBuilder& b, nb::handle line, nb::handle end_line, nb::handle column,
         nb::handle end_column) {
        b.f.At({PositionFrom(line), PositionFrom(end_line), PositionFrom(column),
                PositionFrom(end_column)});
        b.Done();
      },
      nb::arg().none(), nb::arg().none(), nb::arg().none(), nb::arg().none());
  type.def("kind", [](const OpenBuilder& b) { return static_cast<int>(b.f.kind()); });
  BindOperations(type);
  BindControl(type);
  type.def("to_code", [](const OpenBuilder& b) { return MakeBuiltCode(Take(b.f.ToCode())); });
  type.def("to_pyc", [](const OpenBuilder& b, int64_t modified, int64_t size) {
    return Bytes(Take(b.f.ToPyc(StampOfSource(modified, size))));
  });
}

}  // namespace flowgraph::python
