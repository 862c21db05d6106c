// Writes a .pyc file for any version of CPython, through the C API.
//
//	example OUT.pyc 3.N
//
// The module is:
//
//	def adder(x):
//	    return lambda y: x + y
//	print(adder(6 * 7)(1))
package main

/*
#cgo pkg-config: flowgraph-c
#include <stdlib.h>
#include <flowgraph/compile/capi/flowgraph.h>
*/
import "C"

import (
	"log"
	"os"
	"unsafe"
)

type value = C.fg_built_value

type builder struct{ handle *C.fg_builder }

func check(err *C.fg_error) {
	if err != nil {
		message := C.GoString(C.fg_error_message(err))
		C.fg_error_free(err)
		log.Fatal(message)
	}
}

// The library copies what it needs, so a string may be freed as soon as the call returns.
func free(text *C.char) { C.free(unsafe.Pointer(text)) }

func newBuilder(name string, options C.fg_builder_options) (made builder) {
	text := C.CString(name)
	defer free(text)
	check(C.fg_builder_new(text, &options, &made.handle))
	return
}

func newFunction(name, parameter string) builder {
	// cgo lets no Go pointer to a pointer into C, so the list of names is C's memory.
	names := (**C.char)(C.malloc(C.size_t(unsafe.Sizeof(uintptr(0)))))
	defer C.free(unsafe.Pointer(names))
	*names = C.CString(parameter)
	defer free(*names)
	return newBuilder(name, C.fg_builder_options{args: C.fg_names{names: names, count: 1}})
}

func (b builder) add(kind, symbol string, inputs ...value) (result value) {
	kindText, symbolText := C.CString(kind), C.CString(symbol)
	defer free(kindText)
	defer free(symbolText)
	var first *value
	if len(inputs) > 0 {
		first = &inputs[0]
	}
	check(C.fg_builder_add(b.handle, kindText, symbolText, first, C.size_t(len(inputs)), &result))
	return
}

func (b builder) number(n C.int64_t) (result value) {
	constant := C.fg_constant_int(n)
	defer C.fg_constant_free(constant)
	check(C.fg_builder_load_const(b.handle, constant, &result))
	return
}

func (b builder) function(body builder) (result value) {
	defer C.fg_builder_free(body.handle)
	check(C.fg_builder_make_function(b.handle, body.handle, 0, 0, 0, &result))
	return
}

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: example OUT.pyc 3.N")
	}
	inner := newFunction("<lambda>", "y")
	inner.add("return", "", inner.add("binary", "+", inner.add("load_local", "x"), inner.add("load_local", "y")))
	adder := newFunction("adder", "x")
	adder.add("return", "", adder.function(inner))

	python := C.CString(os.Args[2])
	defer free(python)
	m := newBuilder("<module>", C.fg_builder_options{kind: C.FG_MODULE, python: python})
	defer C.fg_builder_free(m.handle)
	m.add("store_name", "adder", m.function(adder))
	show := m.add("load_name", "print")
	add42 := m.add("call", "", m.add("load_name", "adder"), m.add("binary", "*", m.number(6), m.number(7)))
	m.add("call", "", show, m.add("call", "", add42, m.number(1)))

	var pyc *C.fg_buffer
	check(C.fg_builder_pyc(m.handle, nil, &pyc))
	defer C.fg_buffer_free(pyc)
	bytes := C.fg_buffer_bytes(pyc)
	if err := os.WriteFile(os.Args[1], C.GoBytes(unsafe.Pointer(bytes.data), C.int(bytes.size)), 0o666); err != nil {
		log.Fatal(err)
	}
}
