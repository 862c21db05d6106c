// Builds the unit of `def f(x): return x + 6 * 7` through the C API, and prints it optimised.
package main

/*
#cgo pkg-config: flowgraph-c
#include <stdlib.h>
#include <flowgraph/compile/capi/flowgraph.h>
*/
import "C"

import (
	"fmt"
	"log"
	"unsafe"
)

func check(err *C.fg_error) {
	if err != nil {
		message := C.GoString(C.fg_error_message(err))
		C.fg_error_free(err)
		log.Fatal(message)
	}
}

func withString(text string, use func(*C.char)) {
	copied := C.CString(text)
	defer C.free(unsafe.Pointer(copied))
	use(copied)
}

func main() {
	var unit *C.fg_unit
	withString("f", func(name *C.char) { check(C.fg_unit_new(name, nil, &unit)) })
	defer C.fg_unit_free(unit)
	withString("x", func(name *C.char) { check(C.fg_unit_add_name(unit, C.FG_VARNAMES, name, nil)) })
	check(C.fg_unit_set_signature(unit, 1, 0, 0, 0x3))

	location := C.fg_location{line: 1, end_line: 1, column: -1, end_column: -1}
	add := func(opcode string, arg C.int32_t) {
		withString(opcode, func(name *C.char) { check(C.fg_unit_add(unit, C.fg_opcode(name), arg, &location)) })
	}
	load := func(value C.int64_t) {
		constant := C.fg_constant_int(value)
		defer C.fg_constant_free(constant)
		var index C.int32_t
		check(C.fg_unit_add_constant(unit, constant, &index))
		add("LOAD_CONST", index)
	}
	add("RESUME", 0)
	add("LOAD_FAST", 0)
	load(6)
	load(7)
	add("BINARY_OP", 5) // *
	add("BINARY_OP", 0) // +
	add("RETURN_VALUE", 0)

	check(C.fg_optimize(nil, unit, 0))
	for i := C.size_t(0); i < C.fg_unit_instruction_count(unit); i++ {
		var instruction C.fg_instruction
		check(C.fg_unit_instruction(unit, i, &instruction))
		fmt.Println(C.GoString(C.fg_opcode_name(instruction.opcode)), instruction.arg)
	}
	var info C.fg_info
	check(C.fg_unit_info(unit, &info))
	fmt.Println("stack depth", info.max_stack_depth)
}
