/* The C API of flowgraph: builds, optimises, verifies, reads and edits CPython bytecode.
 *
 * A "unit" is one module, class body or function: what becomes one code object. There are three
 * ways to start:
 *
 *   fg_builder_new()  builds code from operations and blocks, for any Python (docs/building.md)
 *   fg_unit_new()     takes the raw instructions of one Python (docs/raw-instructions.md)
 *   fg_read_pyc()     reads compiled code, which fg_editor_new() can edit (docs/cpp-and-c.md)
 *
 * Some features of the C++ API have no C function. Among them are running single passes, wrapping
 * a function's body, and the ready-made probes for lines and branches.
 *
 * Example. This program writes a file that `python3.14 hello.pyc` runs:
 *
 *   #include <flowgraph/compile/capi/flowgraph.h>
 *   #include <stdio.h>
 *   #include <stdlib.h>
 *
 *   static void check(fg_error* error) {
 *     if (error == NULL) return;
 *     fprintf(stderr, "%s\n", fg_error_message(error));
 *     fg_error_free(error);
 *     exit(1);
 *   }
 *
 *   int main(void) {
 *     fg_builder_options options = {.kind = FG_MODULE, .python = "3.14"};
 *     fg_builder* builder = NULL;
 *     check(fg_builder_new("<module>", &options, &builder));
 *
 *     fg_built_value call[2];  // print("hello")
 *     fg_constant* hello = fg_constant_str("hello", 5);
 *     check(fg_builder_add(builder, "load_name", "print", NULL, 0, &call[0]));
 *     check(fg_builder_load_const(builder, hello, &call[1]));
 *     fg_constant_free(hello);  // the builder has its own copy
 *     check(fg_builder_call(builder, call, 2, NULL, NULL));
 *
 *     fg_buffer* pyc = NULL;
 *     check(fg_builder_pyc(builder, NULL, &pyc));
 *     fg_bytes bytes = fg_buffer_bytes(pyc);  // borrowed from `pyc`
 *     FILE* file = fopen("hello.pyc", "wb");
 *     int ok = file && fwrite(bytes.data, 1, bytes.size, file) == bytes.size && fclose(file) == 0;
 *     fg_buffer_free(pyc);
 *     fg_builder_free(builder);
 *     return ok ? 0 : 1;
 *   }
 *
 * These rules hold for every function, unless its own comment says otherwise.
 *
 * Errors. A function that returns fg_error* returns NULL on success. Otherwise the caller owns the
 * error and must free it. A call that fails creates no handle, and leaves `out` and its other
 * result parameters as they were. It changes none of its arguments, except that after
 * FG_OUT_OF_MEMORY a builder or an editor may refuse all further work.
 *
 * Handles. The caller owns every non-const handle that a function returns or stores in a result
 * parameter, and frees it with the function in this table. No handle depends on another, so they
 * can be freed in any order. Freeing NULL does nothing.
 *
 *   handle        comes from                                               free it with
 *   fg_error      any function that can fail                               fg_error_free()
 *   fg_buffer     any function with an fg_buffer** parameter               fg_buffer_free()
 *   fg_constant   fg_constant_int() and its like, fg_constant_item(),      fg_constant_free()
 *                 fg_unit_constant()
 *   fg_unit       fg_unit_new(), fg_module_unit(), fg_editor_finish()      fg_unit_free()
 *   fg_optimizer  fg_optimizer_new()                                       fg_optimizer_free()
 *   fg_code       fg_assemble()                                            fg_code_free()
 *   fg_module     fg_read_pyc(), fg_read_text()                            fg_module_free()
 *   fg_graph      fg_graph_new()                                           fg_graph_free()
 *   fg_snippet    fg_snippet_new()                                         fg_snippet_free()
 *   fg_editor     fg_editor_new()                                          fg_editor_free()
 *   fg_source     fg_source_new()                                          fg_source_free()
 *   fg_problems   fg_unit_problems(), fg_module_problems()                 fg_problems_free()
 *   fg_builder    fg_builder_new()                                         fg_builder_free()
 *
 * Arguments. A function copies what it needs from its arguments, be they strings, arrays, structs
 * or handles, so the caller may free them as soon as it returns. Only the functions in the last
 * column take ownership of an argument.
 *
 * Borrowed results. Every const pointer and fg_bytes that the library returns, alone or in a
 * struct, is borrowed: do not free it or write to it. Each comment says how long it stays valid.
 * A "static" string is valid for as long as the library is loaded.
 *
 * NULL. A pointer argument may be NULL only where its comment says so, or if it is an array whose
 * count is 0. Any other NULL is an FG_INVALID_INPUT error, as is an index or an enum value that is
 * out of range. A function that cannot return an error treats a NULL handle as an empty one, and
 * returns 0, NULL or empty text for an index or an enum value that is out of range.
 *
 * Text is UTF-8. A `const char*` ends in a zero byte, unless it comes with a size.
 *
 * Versions. A `python` argument is "3.11" to "3.15", or NULL for the default, "3.14".
 *
 * Threads. Use each handle from one thread at a time. Different handles need no locking.
 */
#ifndef FLOWGRAPH_COMPILE_CAPI_FLOWGRAPH_H_
#define FLOWGRAPH_COMPILE_CAPI_FLOWGRAPH_H_

/* NOLINTBEGIN(modernize-*): this header is C */
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#ifdef __GNUC__
#pragma GCC visibility push(default)
#endif

/* Why a call failed: a code and a message. */
typedef struct fg_error fg_error;
/* Bytes that the library has produced, such as a .pyc file or a listing. */
typedef struct fg_buffer fg_buffer;
/* An immutable Python constant. */
typedef struct fg_constant fg_constant;
/* One module, class body or function, as instructions with their tables of names and constants. */
typedef struct fg_unit fg_unit;
/* Scratch memory that fg_optimize() reuses from one call to the next. */
typedef struct fg_optimizer fg_optimizer;
/* The assembled fields of one code object, such as co_code. */
typedef struct fg_code fg_code;
/* The units of one .pyc or .fg file. Unit 0 is the module's own code. */
typedef struct fg_module fg_module;
/* The control-flow graph of a unit. */
typedef struct fg_graph fg_graph;
/* New instructions for an editor to insert. */
typedef struct fg_snippet fg_snippet;
/* A copy of a compiled unit, and the edits made to it so far. */
typedef struct fg_editor fg_editor;
/* New code for an editor to insert: a list of snippets and bodies of compiled functions. */
typedef struct fg_source fg_source;
/* The errors and warnings that the verifier has found. */
typedef struct fg_problems fg_problems;
/* One module, class body or function that is being built from operations and blocks. */
typedef struct fg_builder fg_builder;

/* A view of `size` bytes, which owns nothing. The bytes may include zeros and need not be followed
 * by one. `data` may be NULL if `size` is 0. */
typedef struct {
  const char* data;
  size_t size;
} fg_bytes;

/* Returns the version of the library, as a static string. */
const char* fg_version(void);

/* Errors */

/* The codes of errors. FG_OVER_LIMIT means that the input exceeds a bound in docs/limits.md, and
 * FG_INTERNAL_ERROR means a bug in the library. */
enum { FG_INVALID_INPUT = 1, FG_OVER_LIMIT = 2, FG_OUT_OF_MEMORY = 3, FG_INTERNAL_ERROR = 4 };
/* Returns one of the codes above, or 0 if `error` is NULL. */
int fg_error_code(const fg_error* error);
/* Returns the message, which is valid until the error is freed, or "" if `error` is NULL. */
const char* fg_error_message(const fg_error* error);
/* Frees the error and its message. */
void fg_error_free(fg_error* error);

/* Buffers */

/* Returns the contents, which are valid until the buffer is freed. They are followed by a zero byte
 * that `size` does not count, so text can be used as a C string. */
fg_bytes fg_buffer_bytes(const fg_buffer* buffer);
/* Frees the buffer and its contents. */
void fg_buffer_free(fg_buffer* buffer);

/* Opcodes
 *
 * An `opcode` in this API is flowgraph's own number, not CPython's. It is the same for all Python
 * versions, and does not change between releases.
 */

/* Returns the opcode with a name such as "LOAD_FAST", or -1 if there is none or `name` is NULL. */
int fg_opcode(const char* name);
/* Returns the opcode's name as a static string, or "" if there is no such opcode. */
const char* fg_opcode_name(int opcode);
/* Like fg_opcode(), but for one version. Up to 3.13, END_ASYNC_FOR takes no label and is a separate
 * opcode, which this function returns. It returns -1 for an unknown `python`, but does not check
 * that the version has the opcode: fg_opcode_number() does. */
int fg_opcode_in(const char* name, const char* python);

/* These convert CPython's number for an opcode in that version to flowgraph's, and back. They
 * return -1 if the version has no such opcode, or if `python` is unknown. */
int fg_opcode_from_number(int number, const char* python);
int fg_opcode_number(int opcode, const char* python);
/* Stores in `effect` how an instruction changes the stack depth: on the way to its target if `jump`
 * is not 0, and otherwise to the next instruction. Fails if `arg` is negative, or if a unit of that
 * version cannot hold the opcode. */
fg_error* fg_stack_effect(int opcode, int32_t arg, int jump, const char* python, int64_t* effect);

/* Constants
 *
 * A function that returns fg_constant* returns a new handle, or NULL if memory runs out.
 */

/* The kinds of constants. No compiler makes those from FG_LIST on, but a .pyc file can hold one. */
enum {
  FG_NONE,
  FG_ELLIPSIS,
  FG_BOOL,
  FG_INT,
  FG_FLOAT,
  FG_COMPLEX,
  FG_STR,
  FG_BYTES,
  FG_TUPLE,
  FG_FROZENSET,
  FG_SLICE,
  FG_CODE,
  FG_OPAQUE,
  FG_LIST,
  FG_SET,
  FG_DICT,
  FG_FROZENDICT,
  FG_STOP_ITERATION
};
/* These make None, Ellipsis, a bool (True unless `value` is 0), an int, a float and a complex. */
fg_constant* fg_constant_none(void);
fg_constant* fg_constant_ellipsis(void);
fg_constant* fg_constant_bool(int value);
fg_constant* fg_constant_int(int64_t value);
fg_constant* fg_constant_float(double value);
fg_constant* fg_constant_complex(double real, double imag);
/* These make a str and a bytes object from `size` bytes. In a str, a byte that is not valid UTF-8
 * becomes a lone surrogate, as with "surrogateescape". They return NULL if the pointer is NULL and
 * `size` is not 0. */
fg_constant* fg_constant_str(const char* utf8, size_t size);
fg_constant* fg_constant_bytes(const char* bytes, size_t size);
/* Makes a reference to the code object of another unit. The index counts in the same fg_module, or
 * in the array that is passed to fg_compile_module() or fg_write_pyc(). */
fg_constant* fg_constant_code(uint32_t unit_index);
/* Makes a placeholder for an object that only the caller knows, by any `id` that the caller picks.
 * The optimiser never folds, merges or tests it. It cannot be written to a .pyc file. */
fg_constant* fg_constant_opaque(uint64_t id);
/* Makes the class StopIteration itself. */
fg_constant* fg_constant_stop_iteration(void);
/* Makes an int of any size from its sign and its absolute value, in `size` little-endian bytes. */
fg_error* fg_constant_big_int(int negative, const char* magnitude, size_t size, fg_constant** out);
/* Makes an FG_TUPLE, FG_FROZENSET, FG_SLICE, FG_LIST, FG_SET, FG_DICT or FG_FROZENDICT. A slice has
 * three items: start, stop and step. In a dict, keys and values alternate. The items are copied, so
 * the caller still frees them. */
fg_error* fg_constant_container(int kind, const fg_constant* const* items, size_t count,
                                fg_constant** out);
/* Frees the handle. Units and containers that the constant was added to keep their copies. */
void fg_constant_free(fg_constant* constant);

/* Returns FG_NONE, FG_INT and so on. The accessors below return zero or empty text for a constant
 * of a kind that they do not apply to. Those that cannot fail treat NULL as None. */
int fg_constant_kind(const fg_constant* constant);
/* For a bool, or an int that fits in int64_t, stores the value and returns 1. Otherwise stores 0
 * and returns 0. `value` may be NULL. */
int fg_constant_int_value(const fg_constant* constant, int64_t* value);
/* For a bool or any int, stores 1 or 0 in `negative`, and in `magnitude` a new buffer with the
 * absolute value in little-endian bytes. The buffer is empty for zero. */
fg_error* fg_constant_magnitude(const fg_constant* constant, int* negative, fg_buffer** magnitude);
/* These return the real and the imaginary part of a complex. The first also reads a float. */
double fg_constant_real(const fg_constant* constant);
double fg_constant_imag(const fg_constant* constant);
/* Returns the contents of a str, as UTF-8, or of a bytes object. They are valid as long as the
 * handle is. */
fg_bytes fg_constant_text(const fg_constant* constant);
/* Returns the unit index of an FG_CODE constant, or the id of an FG_OPAQUE one. */
uint64_t fg_constant_id(const fg_constant* constant);
/* Returns the number of items in a container. In a dict, keys and values both count. */
size_t fg_constant_item_count(const fg_constant* constant);
/* Returns a copy of an item as a new handle, or NULL if there is no such item. */
fg_constant* fg_constant_item(const fg_constant* constant, size_t index);

/* Writing a unit of raw instructions
 *
 * docs/raw-instructions.md states what a unit must hold. The functions here check little: a bad
 * argument of an instruction, or an unbound label, is reported when the unit is optimised or
 * verified.
 */

/* A range of source text. Lines count from 1, columns are UTF-8 offsets from 0, and -1 means
 * unknown. Zero is not a default, so set all four fields. Code whose `line` is -1 has no location
 * of its own. */
typedef struct {
  int32_t line;
  int32_t end_line;
  int32_t column;
  int32_t end_column;
} fg_location;

/* A unit's text fields: co_name, co_qualname and co_filename. */
enum { FG_NAME, FG_QUALNAME, FG_FILENAME };
/* A unit's tables of names. FG_NAMES has globals and attributes, and FG_VARNAMES the parameters and
 * then the other locals. FG_HIDDEN repeats the locals that only an inlined comprehension binds. */
enum { FG_NAMES, FG_VARNAMES, FG_CELLVARS, FG_FREEVARS, FG_HIDDEN };

/* Makes an empty unit with that co_name. Its first line is 1, and it has no flags or parameters. */
fg_error* fg_unit_new(const char* name, const char* python, fg_unit** out);
/* Frees the unit, and with it any text that was borrowed from it. */
void fg_unit_free(fg_unit* unit);
/* Sets the `field` FG_NAME, FG_QUALNAME or FG_FILENAME. An empty qualname stands for the name. */
fg_error* fg_unit_set_text(fg_unit* unit, int field, const char* text);
/* Sets co_firstlineno. */
fg_error* fg_unit_set_first_line(fg_unit* unit, int32_t line);
/* Sets the numbers of parameters, and co_flags. `arg_count` includes the positional-only
 * parameters. The names of the parameters are the first entries of FG_VARNAMES. */
fg_error* fg_unit_set_signature(fg_unit* unit, int32_t arg_count, int32_t posonly_arg_count,
                                int32_t kwonly_arg_count, uint32_t flags);
/* These append a name to a `table`, such as FG_NAMES, and a constant to the constants, even if an
 * equal entry is there already. They store the new entry's index in `index`, which may be NULL. */
fg_error* fg_unit_add_name(fg_unit* unit, int table, const char* name, int32_t* index);
fg_error* fg_unit_add_constant(fg_unit* unit, const fg_constant* constant, int32_t* index);
/* Makes an unbound label, and stores its number in `label`. */
fg_error* fg_unit_new_label(fg_unit* unit, int32_t* label);
/* Binds the label to the next instruction to be added. Fails if the label is already bound. */
fg_error* fg_unit_bind(fg_unit* unit, int32_t label);
/* Appends an instruction. For a jump or a SETUP_* instruction, `arg` is a label. `location` may be
 * NULL, for an instruction that has no location of its own. */
fg_error* fg_unit_add(fg_unit* unit, int opcode, int32_t arg, const fg_location* location);
/* Sets the exception handler of the instructions added from now on; `label` -1 means none. An
 * exception cuts the stack to `depth`, pushes the raising instruction's offset if `lasti` is not 0,
 * and is then pushed itself. A unit uses either this function or SETUP_* instructions, not both. */
fg_error* fg_unit_use_handler(fg_unit* unit, int32_t label, int32_t depth, int lasti);

/* Writing a unit in bulk
 *
 * These functions are for languages in which each call into C is costly. One that fails appends
 * nothing.
 */

/* Empties the unit and renames it. It keeps its Python version, and its memory for reuse. */
fg_error* fg_unit_reset(fg_unit* unit, const char* name);
/* Appends `count` names to a `table`, such as FG_NAMES. */
fg_error* fg_unit_add_names(fg_unit* unit, int table, const fg_bytes* names, size_t count);

/* A constant, or an item of one, for fg_unit_add_constants(). Set the unused fields to zero. An
 * FG_INT of any size has its little-endian absolute value in `text`, and -1 in `integer` if it is
 * negative. */
typedef struct {
  int32_t kind;    /* FG_NONE, FG_INT and so on */
  int64_t integer; /* a bool or int, a unit index, an opaque id, or a container's number of items */
  double real;     /* a float, or the real part of a complex */
  double imag;
  fg_bytes text; /* the contents of a str or bytes */
} fg_value;
/* Appends constants. A container comes after its items, in the same call, and replaces them. For
 * example, the values 7, "a", "b" and {FG_TUPLE, 2} append two constants: 7 and ("a", "b"). */
fg_error* fg_unit_add_constants(fg_unit* unit, const fg_value* values, size_t count);

/* The arguments of one fg_unit_add(). For no location, set `location.line` to -1. */
typedef struct {
  int32_t opcode;
  int32_t arg;
  fg_location location;
} fg_new_instruction;
/* Appends `count` instructions. A jump may name a label that is made later. */
fg_error* fg_unit_add_instructions(fg_unit* unit, const fg_new_instruction* instructions,
                                   size_t count);
/* Makes `count` labels with consecutive numbers, and stores the first in `first`, which may be
 * NULL. A unit's labels count from 0. Each position is the index of the instruction to bind the
 * label to (at most the number of instructions so far), or -1 to leave the label unbound. */
fg_error* fg_unit_add_labels(fg_unit* unit, const int32_t* positions, size_t count, int32_t* first);

/* Optimising and verifying
 *
 * A unit is "lowered" when it is ready to assemble or edit: it has no pseudo-ops other than JUMP
 * and JUMP_NO_INTERRUPT, and has the instructions that set up its frame. fg_optimize() lowers a
 * unit, and a unit that is decoded from bytecode is lowered already.
 */

/* Repeats the optimiser's passes until nothing changes. The result may differ from CPython's. */
enum { FG_FIXPOINT = 1 };
/* Returns a new optimiser, or NULL if memory runs out. One can serve any number of units. */
fg_optimizer* fg_optimizer_new(void);
/* Frees the optimiser. The units that it has optimised are not affected. */
void fg_optimizer_free(fg_optimizer* optimizer);
/* Optimises and lowers the unit in place, as CPython would. This replaces its instructions and
 * constants, so earlier labels and indices no longer apply. `optimizer` may be NULL. `flags` is 0
 * or FG_FIXPOINT. On an error the unit is left as it was. */
fg_error* fg_optimize(fg_optimizer* optimizer, fg_unit* unit, uint32_t flags);
/* Verifies one unit, lowered or not. Returns NULL if the verifier finds no errors, and otherwise an
 * error whose message lists them, one to a line. It does not report warnings. */
fg_error* fg_verify(const fg_unit* unit);

/* Makes fg_unit_problems() and fg_module_problems() report warnings as well as errors. */
enum { FG_STRICT = 1 };
/* One finding of the verifier; see docs/verifier.md. The strings are borrowed from the fg_problems,
 * and are valid until that is freed. */
typedef struct {
  int32_t unit;        /* its index in the module, or -1 from fg_unit_problems() */
  int32_t instruction; /* its index in the unit, or -1 if there is none to point at */
  int32_t line;        /* or -1 */
  int32_t is_warning;  /* 0 for an error */
  const char* code;    /* such as "wrong-kind"; the same in later releases */
  const char* cause;   /* what is wrong, in words */
  const char* message; /* the unit, the instruction, its line and the cause, in one line */
} fg_problem;
/* Verifies one unit and makes a list of its problems. The call succeeds even if there are some.
 * `flags` is 0 or FG_STRICT. `module` holds the units that the unit's code constants refer to; if
 * it is NULL, the functions that the unit makes are assumed to fit their code. */
fg_error* fg_unit_problems(const fg_unit* unit, const fg_module* module, uint32_t flags,
                           fg_problems** out);
/* Like fg_unit_problems(), for all units of a module together. Unit 0 must be able to run as a
 * module. */
fg_error* fg_module_problems(const fg_module* module, uint32_t flags, fg_problems** out);
/* Returns the number of problems in the list. */
size_t fg_problem_count(const fg_problems* problems);
/* Fills `out` with one problem, whose strings are valid until `problems` is freed. */
fg_error* fg_problem_at(const fg_problems* problems, size_t index, fg_problem* out);
/* Returns 0 if the problem is a warning that cannot crash a release build of CPython, or if there
 * is no such problem, and otherwise 1. */
int fg_problem_can_crash(const fg_problems* problems, size_t index);
/* Frees the list, and the strings of all its problems. */
void fg_problems_free(fg_problems* problems);

/* Reading a unit */

/* One instruction of a unit. In a unit that uses SETUP_* instructions, `handler` is -1 until the
 * unit is optimised. */
typedef struct {
  int32_t opcode;
  int32_t arg;           /* for a jump or SETUP_*, a label: see `target` for where it leads */
  int32_t target;        /* the index of the instruction that the label is bound to, or -1 */
  int32_t handler;       /* the index of the exception handler's first instruction, or -1 */
  int32_t handler_depth; /* the stack depth that the handler keeps */
  int32_t handler_lasti; /* 1 if the handler also gets the offset of the raising instruction */
  fg_location location;
} fg_instruction;

/* What fg_optimize() has computed for a unit. */
typedef struct {
  int32_t max_stack_depth; /* the greatest depth that the stack reaches */
  int32_t nlocalsplus;     /* the frame's slots for locals, cells and free variables together */
  int32_t nlocals;
  int32_t ncellvars;
  int32_t nfreevars;
  int32_t exception_range_count; /* for fg_unit_exception_range() */
} fg_info;

/* An entry of the exception table: an exception from `start` up to, but not including, `end` goes
 * to `target`. All three are byte offsets into co_code. `depth` and `lasti` are as for
 * fg_unit_use_handler(). */
typedef struct {
  int32_t start;
  int32_t end;
  int32_t target;
  int32_t depth;
  int32_t lasti;
} fg_exception_range;

/* Returns the number of instructions in the unit. */
size_t fg_unit_instruction_count(const fg_unit* unit);
/* Fills `out` with the instruction at `index`. */
fg_error* fg_unit_instruction(const fg_unit* unit, size_t index, fg_instruction* out);
/* Fills the array `out` with `count` instructions from `first` on. Fails unless all exist. */
fg_error* fg_unit_instructions(const fg_unit* unit, size_t first, size_t count,
                               fg_instruction* out);
/* Returns the number of constants in the unit. */
size_t fg_unit_constant_count(const fg_unit* unit);
/* Returns a copy of a constant as a new handle, or NULL if there is none or memory runs out. */
fg_constant* fg_unit_constant(const fg_unit* unit, size_t index);
/* Returns the `field` FG_NAME, FG_QUALNAME or FG_FILENAME; for an empty qualname, the name. The
 * text is valid until the unit is next changed or freed. */
fg_bytes fg_unit_get_text(const fg_unit* unit, int field);
/* Returns the number of names in a `table`, such as FG_NAMES. */
size_t fg_unit_name_count(const fg_unit* unit, int table);
/* Returns one name of a `table`. The text is valid until the unit is next changed or freed. */
fg_bytes fg_unit_name(const fg_unit* unit, int table, size_t index);
/* A unit's Python version, and what fg_unit_set_first_line() and fg_unit_set_signature() set. */
typedef struct {
  const char* python; /* a static string, such as "3.14" */
  int32_t first_line;
  uint32_t flags;
  int32_t arg_count;
  int32_t posonly_arg_count;
  int32_t kwonly_arg_count;
  int32_t stack_depth; /* the stack size that the code needs, or -1 if not yet computed */
} fg_header;
/* Fills `out` with the unit's header. */
fg_error* fg_unit_header(const fg_unit* unit, fg_header* out);
/* These fill `out` with results of the last successful fg_optimize() of this handle; later changes
 * do not update them. They fail if there has been none since the unit was made, reset or decoded,
 * even if the unit is lowered. */
fg_error* fg_unit_info(const fg_unit* unit, fg_info* out);
fg_error* fg_unit_exception_range(const fg_unit* unit, size_t index, fg_exception_range* out);
/* Prints the unit into a new buffer, in the .fg format of docs/text-format.md. */
fg_error* fg_unit_text(const fg_unit* unit, fg_buffer** out);

/* Assembling lowered units
 *
 * These functions do not verify, so a mistake in a unit can crash the interpreter that runs it.
 */

/* The fields of an fg_code: co_code, co_linetable, co_exceptiontable and co_localspluskinds. */
enum { FG_CO_CODE, FG_CO_LINETABLE, FG_CO_EXCEPTIONTABLE, FG_CO_LOCALSPLUSKINDS };
/* Assembles a lowered unit into a new fg_code. Read the other fields of the code object from the
 * unit. For co_stacksize, use the `stack_depth` of fg_unit_header(), but from 3.13 at least 1. */
fg_error* fg_assemble(const fg_unit* unit, fg_code** out);
/* Frees the code, and with it the bytes that were borrowed from it. */
void fg_code_free(fg_code* code);
/* Returns a `field`, such as FG_CO_CODE. The bytes are valid until `code` is freed. */
fg_bytes fg_code_field(const fg_code* code, int field);
/* Returns an entry of co_localsplusnames, which is valid until `code` is freed. There is one name
 * for each byte of FG_CO_LOCALSPLUSKINDS. */
fg_bytes fg_code_localsplus_name(const fg_code* code, size_t index);
/* Assembles lowered units into a new buffer that holds a .pyc file. The first unit is the module,
 * so there must be one. Prefer fg_compile_module(), which also verifies. */
fg_error* fg_write_pyc(const fg_unit* const* units, size_t count, fg_buffer** out);

/* Optimising, verifying and assembling in one call */

/* The modification time and size of a source file. `import` uses a cached .pyc file only if they
 * match its source. Where a `stamp` is NULL, zeros are written, which suits a file without source.
 */
typedef struct {
  int64_t modified; /* in seconds since 1970 */
  int64_t size;     /* in bytes */
} fg_source_stamp;
/* Flags for fg_compile_module(), which takes FG_FIXPOINT too:
 *   FG_ALLOW_HARMLESS  accepts warnings that cannot crash; by default any warning is an error
 *   FG_NO_VERIFY       skips the verifier, so the file may crash the interpreter
 *   FG_ALL_CORES       divides a large module among threads; the bytes are the same */
enum { FG_ALLOW_HARMLESS = 2, FG_NO_VERIFY = 16, FG_ALL_CORES = 32 };
/* Optimises copies of the units that are not lowered (with FG_FIXPOINT, of all), verifies them
 * together, and writes a .pyc file into a new buffer. The first unit is the module, so there must
 * be one, and all must be for the same Python version. `stamp` may be NULL. */
fg_error* fg_compile_module(const fg_unit* const* units, size_t count, uint32_t flags,
                            const fg_source_stamp* stamp, fg_buffer** out);

/* Building code from operations and blocks, for any Python version
 *
 * docs/building.md is the guide, and docs/operations.md lists the operations and their inputs. The
 * code runs in the order of the calls. A call that fails adds nothing, and building can go on.
 *
 * An `out` of type fg_built_value* receives the result of the operation, and may be NULL. Unlike
 * other result parameters, a value or a label may be set to 0 by a call that fails.
 */

/* The result of an operation. It may be used any number of times, wherever every path has computed
 * it, but only in the builder that made it. It needs no freeing, and 0 means no value. */
typedef uint64_t fg_built_value;
/* A place to jump to, in the builder that made it. It needs no freeing, and 0 means no label. */
typedef uint64_t fg_built_label;

/* An array of `count` C strings. */
typedef struct {
  const char* const* names;
  size_t count;
} fg_names;
/* What a builder builds. An FG_FUNCTION becomes one of the next three when it yields or awaits. */
enum { FG_FUNCTION, FG_GENERATOR, FG_COROUTINE, FG_ASYNC_GENERATOR, FG_MODULE, FG_CLASS };
/* Options for fg_builder_new(). A field that is zero or NULL has its default. The parameters are
 * those of `def f(posonly, /, args, *varargs, kwonly, **varkw)`, and by default there are none. */
typedef struct {
  int32_t kind;         /* by default FG_FUNCTION */
  const char* python;   /* nested code is built for the version of the outermost builder */
  const char* filename; /* by default that of the enclosing code, or else "<built>" */
  const char* qualname; /* by default the one that Python would choose */
  int32_t first_line;   /* by default 1 */
  const char* doc;      /* the docstring; by default there is none */
  fg_names posonly;
  fg_names args;
  const char* varargs;
  fg_names kwonly;
  const char* varkw;
  uint32_t future_flags; /* the co_flags bits of __future__ features, for exec() to inherit */
} fg_builder_options;
/* Makes a builder for code with that co_name. `options` may be NULL. */
fg_error* fg_builder_new(const char* name, const fg_builder_options* options, fg_builder** out);
/* Frees the builder. If its code is nested in another builder, that builder keeps the code. */
void fg_builder_free(fg_builder* builder);
/* Sets the source location of the calls that follow, which starts as the first line. If `location`
 * is NULL, their code has no line of its own. */
fg_error* fg_builder_at(fg_builder* builder, const fg_location* location);
/* Returns FG_FUNCTION, FG_GENERATOR and so on, taking the yields and awaits so far into account. */
int fg_builder_kind(const fg_builder* builder);

/* Adds an operation of a `kind` such as "binary" or "load_local". `symbol` is its operator or name,
 * such as "+" or "x", or NULL if it has none. `out` receives 0 if the operation has no result. An
 * operation that needs more, such as a constant or a label, has its own function below. */
fg_error* fg_builder_add(fg_builder* builder, const char* kind, const char* symbol,
                         const fg_built_value* inputs, size_t count, fg_built_value* out);
/* Loads a constant, which must not be or contain an FG_CODE: see fg_builder_make_function(). */
fg_error* fg_builder_load_const(fg_builder* builder, const fg_constant* constant,
                                fg_built_value* out);
/* Adds a `pass`: it does nothing, but tracers report its line. */
fg_error* fg_builder_pass(fg_builder* builder);
/* Calls the first input, with the others as arguments. `keywords`, which may be NULL, names the
 * last arguments: `f(a, b=c)` has the inputs f, a and c, and the keyword "b". */
fg_error* fg_builder_call(fg_builder* builder, const fg_built_value* inputs, size_t count,
                          const fg_names* keywords, fg_built_value* out);
/* Unpacks `iterable` into `count` values, for which `out` must have room. `star` is the index of
 * the starred target, or -1: `a, *b = x` has `count` 2 and `star` 1. */
fg_error* fg_builder_unpack(fg_builder* builder, int32_t count, fg_built_value iterable,
                            int32_t star, fg_built_value* out);
/* Matches `subject` against a class pattern with `count` positional parts. `names` is a loaded
 * constant: a tuple of the pattern's keywords. The result is a tuple of the matched attributes, or
 * None if the subject does not match. */
fg_error* fg_builder_match_class(fg_builder* builder, int32_t count, fg_built_value subject,
                                 fg_built_value type, fg_built_value names, fg_built_value* out);
/* Splits the `exception` of an open FG_BLOCK_EXCEPT by `type`, as `except*` does. `out` must have
 * room for two values: the part that does not match, and then the part that does. */
fg_error* fg_builder_catch_star(fg_builder* builder, fg_built_value exception, fg_built_value type,
                                fg_built_value* out);
/* Makes a function of `body`, which must be complete. Afterwards `body` can be nested again, but
 * not added to or passed to fg_builder_pyc(). The caller still frees it, and may do so at once.
 * Each of the other values is 0, or the direct result of a "build" (or, for a tuple, a constant):
 *   defaults     a tuple
 *   kw_defaults  a dict
 *   annotations  a tuple in which names and values alternate */
fg_error* fg_builder_make_function(fg_builder* builder, fg_builder* body, fg_built_value defaults,
                                   fg_built_value kw_defaults, fg_built_value annotations,
                                   fg_built_value* out);
/* Runs `body`, a builder of kind FG_CLASS, and makes the class. `keywords`, which may be NULL,
 * names the last of `bases`, as for `metaclass=M`. `body` is treated as in the function above. */
fg_error* fg_builder_make_class(fg_builder* builder, fg_builder* body, const fg_built_value* bases,
                                size_t count, const fg_names* keywords, fg_built_value* out);
/* The scopes of fg_builder_declare(). FG_LOCAL makes a variable belong to this code even if only
 * nested code stores it. The other two are Python's `global` and `nonlocal`. */
enum { FG_LOCAL, FG_GLOBAL, FG_NONLOCAL };
/* Declares the scope of a variable for all of the builder's code, including earlier calls. */
fg_error* fg_builder_declare(fg_builder* builder, int scope, const char* name);

/* The blocks of fg_builder_begin(), with what each takes as `value` and stores in `out`. Each
 * clause of a statement is a block: end the FG_BLOCK_IF, and then begin its FG_BLOCK_ELSE. Compute
 * the type of an `except` between the two blocks; that code runs only when the clause is tried. */
enum {
  FG_BLOCK_IF,          /* value: the condition */
  FG_BLOCK_ELSE,        /* directly follows an `if`, a loop or an `except` */
  FG_BLOCK_LOOP,        /* `while True` */
  FG_BLOCK_FOR,         /* value: the iterable; out: the item */
  FG_BLOCK_ASYNC_FOR,   /* the same for `async for` */
  FG_BLOCK_WITH,        /* value: the context manager; out: the target of `as` */
  FG_BLOCK_ASYNC_WITH,  /* the same for `async with` */
  FG_BLOCK_TRY,         /* must be followed by an `except` or a `finally` */
  FG_BLOCK_EXCEPT,      /* value: the type, or 0 for a bare `except`; out: the exception */
  FG_BLOCK_EXCEPT_STAR, /* value: the type; out: the exception group */
  FG_BLOCK_FINALLY
};
/* Opens a block. `value` is 0 if the block takes none. `name` is the variable of `except E as
 * name`, or NULL. A `for` whose `value` is 0 makes this function a comprehension, and is its
 * outermost loop: the enclosing code then calls the function with the iterable. */
fg_error* fg_builder_begin(fg_builder* builder, int block, fg_built_value value, const char* name,
                           fg_built_value* out);
/* Closes the innermost open block. */
fg_error* fg_builder_end(fg_builder* builder);
/* These add a `break` and a `continue` for the innermost loop. */
fg_error* fg_builder_break(fg_builder* builder);
fg_error* fg_builder_continue(fg_builder* builder);

/* Makes an unbound label. `name` appears in error messages, and may be NULL. `out` may not. */
fg_error* fg_builder_new_label(fg_builder* builder, const char* name, fg_built_label* out);
/* Jumps to `target` with `count` values; every way to a label must pass the same number. A jump out
 * of a block runs `finally` and __exit__ as `break` would. It cannot leave an `except*`, or enter
 * a `for`, a `with` or a part of a `try`. */
fg_error* fg_builder_jump(fg_builder* builder, fg_built_label target,
                          const fg_built_value* arguments, size_t count);
/* Jumps like fg_builder_jump() if `value` passes `test`, which is "true", "false", "is None" or
 * "is not None". */
fg_error* fg_builder_branch(fg_builder* builder, const char* test, fg_built_value value,
                            fg_built_label target, const fg_built_value* arguments, size_t count);
/* Takes the next item of `iterator`, or jumps to `exhausted`, with no values, if there is none.
 * `iterator` must be the direct result of an "iterate" operation. */
fg_error* fg_builder_next(fg_builder* builder, fg_built_value iterator, fg_built_label exhausted,
                          fg_built_value* out);
/* Binds the label here. `arguments` are the values passed by the code that falls through to it, and
 * `out` receives the first `room` of the values that arrive by any way. If only later jumps reach
 * the label, pass as many arguments as they will; any values do. */
fg_error* fg_builder_bind(fg_builder* builder, fg_built_label label,
                          const fg_built_value* arguments, size_t count, fg_built_value* out,
                          size_t room);

/* Optimises and verifies the code, and writes a .pyc file into a new buffer. Code that runs off its
 * end returns None. Only the file of an FG_MODULE is meant to be run, but any can be read back.
 * `stamp` may be NULL. The builder is not changed, so building can go on. */
fg_error* fg_builder_pyc(const fg_builder* builder, const fg_source_stamp* stamp, fg_buffer** out);

/* Reading compiled code */

/* The fields of a code object that fg_unit_decode() decodes: co_code, co_linetable and so on. The
 * caller owns all that they point to. */
typedef struct {
  fg_bytes code;
  fg_bytes linetable;
  fg_bytes exceptiontable;
  fg_bytes localspluskinds;
  const fg_bytes* localsplusnames; /* one name for each byte of `localspluskinds` */
  int32_t stacksize;
} fg_bytecode;
/* Replaces the unit's instructions and variables with those of `bytecode`, which makes the unit
 * lowered. Set its first line, signature, FG_NAMES and constants before this call. */
fg_error* fg_unit_decode(fg_unit* unit, const fg_bytecode* bytecode);

/* Reads the contents of a .pyc file into a new module. The magic number selects the Python version.
 * `bytes` must not be NULL, even if `size` is 0. */
fg_error* fg_read_pyc(const char* bytes, size_t size, fg_module** out);
/* Parses the .fg format of docs/text-format.md into a new module. `filename` appears in error
 * messages, and may be NULL. `text` must not be NULL, even if `size` is 0. */
fg_error* fg_read_text(const char* text, size_t size, const char* filename, fg_module** out);
/* Frees the module. Units that were copied from it stay valid. */
void fg_module_free(fg_module* module);
/* Returns the number of units: the module's own code and all that is nested in it. */
size_t fg_module_unit_count(const fg_module* module);
/* Copies one unit into a new handle; to change the module, use fg_module_set_unit(). A unit of a
 * .pyc file is decoded by this call, so it can fail for one unit and succeed for the others. */
fg_error* fg_module_unit(const fg_module* module, size_t index, fg_unit** out);
/* Replaces one unit with a copy of `unit`. In a module from a .pyc file, the copy is assembled at
 * once, after being optimised if it is not lowered, and either step can fail. */
fg_error* fg_module_set_unit(fg_module* module, size_t index, const fg_unit* unit);
/* Writes a .pyc file into a new buffer, optimising copies of the units that are not lowered. A
 * module from a .pyc file keeps its source stamp. It does not verify: see fg_module_problems(). */
fg_error* fg_module_pyc(const fg_module* module, fg_buffer** out);
/* Writes into a new buffer what dis.dis() prints for one unit and those nested in it. It shows the
 * code that fg_module_pyc() would write. */
fg_error* fg_module_dis(const fg_module* module, size_t index, fg_buffer** out);

/* Control-flow graphs
 *
 * Block 0 is a virtual entry and the last block a virtual exit; neither has instructions. The other
 * blocks are in the order of their instructions.
 */

/* The ways in which control leaves a block or an instruction. */
enum {
  FG_EDGE_FALL_THROUGH,
  FG_EDGE_JUMP,      /* an unconditional jump */
  FG_EDGE_TAKEN,     /* a conditional jump that jumps */
  FG_EDGE_NOT_TAKEN, /* a conditional jump that does not */
  FG_EDGE_EXHAUSTED, /* the jump of FOR_ITER or SEND */
  FG_EDGE_EXCEPTION, /* to the exception handler */
  FG_EDGE_RETURN,    /* to the virtual exit */
  FG_EDGE_RAISE      /* to the virtual exit, from a raise that has no handler */
};
/* A basic block. All its instructions have the same exception handler. */
typedef struct {
  int32_t begin;       /* the index of its first instruction */
  int32_t end;         /* one past the index of its last instruction */
  int32_t entry_depth; /* the stack depth at its start, or -1 if it is unreachable */
  int32_t handler;     /* the block that handles its exceptions, or -1 */
  int32_t dominator;   /* its immediate dominator, or -1 for the entry and unreachable blocks */
  int32_t is_handler;  /* 1 if an exception handler starts here */
  int32_t is_cold;     /* 1 if it is reached only after an exception */
} fg_block;
/* An edge between two blocks, which are given by their indices. */
typedef struct {
  int32_t from;
  int32_t to;
  int32_t kind;    /* FG_EDGE_JUMP and so on */
  int32_t is_back; /* 1 if it closes a cycle in a depth-first search from the entry */
} fg_edge;
/* Makes the graph of a unit, lowered or not. Later changes to the unit do not affect the graph.
 * Fails on bad arguments of instructions, and on inconsistent stack depths or handlers. */
fg_error* fg_graph_new(const fg_unit* unit, fg_graph** out);
/* Frees the graph. */
void fg_graph_free(fg_graph* graph);
/* These return the number of blocks, including the two virtual ones, and copy one into `out`. */
size_t fg_graph_block_count(const fg_graph* graph);
fg_error* fg_graph_block(const fg_graph* graph, size_t index, fg_block* out);
/* These return the number of edges, and copy one into `out`. */
size_t fg_graph_edge_count(const fg_graph* graph);
fg_error* fg_graph_edge(const fg_graph* graph, size_t index, fg_edge* out);

/* Editing compiled code
 *
 * docs/cpp-and-c.md is the guide. Write the new instructions into a snippet, insert that with an
 * editor, and get the edited unit from fg_editor_finish(). A snippet's opcodes, arguments and
 * labels are checked only by the editor. The editor copies a snippet, so one can be inserted many
 * times, unless it binds a label.
 */

/* Returns a new, empty snippet, or NULL if memory runs out. */
fg_snippet* fg_snippet_new(void);
/* Frees the snippet. Editors and sources keep their copies. */
void fg_snippet_free(fg_snippet* snippet);
/* Appends an instruction. For a jump, `arg` is a label of the editor. For an opcode that indexes a
 * table, `arg` counts in the unit that was passed to fg_editor_new(). */
fg_error* fg_snippet_add(fg_snippet* snippet, int opcode, int32_t arg);
/* Appends an instruction that loads the constant. */
fg_error* fg_snippet_load(fg_snippet* snippet, const fg_constant* constant);
/* Appends an instruction that names a global, an attribute, a local or a cell. The editor adds a
 * new name to the unit. `flags` are the argument's bits below the index of the name: for example, 1
 * makes LOAD_GLOBAL push a NULL too. */
fg_error* fg_snippet_named(fg_snippet* snippet, int opcode, const char* name, int32_t flags);
/* Binds a label from fg_editor_new_label() to the current end of the snippet. */
fg_error* fg_snippet_bind(fg_snippet* snippet, int32_t label);
/* Sets the location of the instructions appended from now on. With NULL, which is the default, they
 * take the location of the place where the snippet is inserted. */
fg_error* fg_snippet_at(fg_snippet* snippet, const fg_location* location);
/* Makes an exception anywhere in the snippet leave the edited unit. By default it goes to the
 * exception handler of the place where the snippet is inserted. */
fg_error* fg_snippet_unprotected(fg_snippet* snippet);
/* Pushes a copy of the value at `distance` from the top of the stack; 0 is the top. This function
 * and the next four work in every Python version. For example, load(f), prepare_call, peek(2),
 * call(1), drop calls f with the top of the stack, and leaves the stack as it was. */
fg_error* fg_snippet_peek(fg_snippet* snippet, int32_t distance);
/* Pops the top of the stack. */
fg_error* fg_snippet_drop(fg_snippet* snippet);
/* Makes the top of the stack the callable of a later fg_snippet_call(). It then takes two slots. */
fg_error* fg_snippet_prepare_call(fg_snippet* snippet);
/* Calls the prepared callable with the arguments above it, and replaces them all by the result. */
fg_error* fg_snippet_call(fg_snippet* snippet, int32_t argument_count);
/* The conditions of fg_snippet_jump_if(). */
enum { FG_ALWAYS, FG_IF_TRUE, FG_IF_FALSE, FG_IF_NONE, FG_IF_NOT_NONE };
/* Pops an object of any type, and jumps to a label of the editor if it meets the condition.
 * FG_ALWAYS jumps without popping. */
fg_error* fg_snippet_jump_if(fg_snippet* snippet, int condition, int32_t label);

/* Makes an editor for a copy of `unit`, which must be lowered. A `position` below names one
 * instruction, and no edit shifts it: it is an index into `unit`, or for a new instruction a number
 * from fg_editor_added() or fg_editor_split(). */
fg_error* fg_editor_new(const fg_unit* unit, fg_editor** out);
/* Frees the editor and all that was borrowed from it. Units from fg_editor_finish() stay valid. */
void fg_editor_free(fg_editor* editor);
/* Makes a label for fg_snippet_bind() to bind, and stores it in `label`. */
fg_error* fg_editor_new_label(fg_editor* editor, int32_t* label);
/* Stores in `label` a label for the instruction at `position`. A jump to it runs the code that is
 * inserted FG_BEFORE that instruction. */
fg_error* fg_editor_label_at(fg_editor* editor, size_t position, int32_t* label);
/* Adds a variable to the `table` FG_VARNAMES, FG_CELLVARS or FG_FREEVARS, unless it is there. A
 * local that is added to FG_CELLVARS becomes a cell. A new free variable needs one more cell at the
 * end of the function's closure. */
fg_error* fg_editor_add_variable(fg_editor* editor, int table, const char* name);
/* Where new code runs, relative to an instruction:
 *   FG_BEFORE         before it, however control arrives
 *   FG_BEFORE_LABELS  before it, but jumps and exceptions that lead to it skip the new code
 *   FG_AFTER          after it, when it falls through
 *   FG_INSTEAD        in its place
 *   FG_AT_ENTRY       once, when the body starts; in a generator, at the first next()
 *   FG_AT_END         only when a new jump leads there; the code must not run off its end */
enum { FG_BEFORE, FG_BEFORE_LABELS, FG_AFTER, FG_INSTEAD, FG_AT_ENTRY, FG_AT_END };
/* Inserts a snippet. FG_AT_ENTRY and FG_AT_END ignore `position`. Snippets for the same place run
 * in the order of the calls. Where instructions must stay adjacent, the code goes next to them. */
fg_error* fg_editor_insert(fg_editor* editor, int where, size_t position, const fg_snippet* code);
/* Inserts a snippet that runs when control leaves the instruction by an `edge` such as
 * FG_EDGE_TAKEN. For FG_EDGE_RETURN the result is on top of the stack. For FG_EDGE_EXCEPTION the
 * exception is, and the snippet runs whenever the instruction's handler is entered. */
fg_error* fg_editor_insert_on_edge(fg_editor* editor, size_t position, int edge,
                                   const fg_snippet* code);
/* Removes the instruction. */
fg_error* fg_editor_erase(fg_editor* editor, size_t position);
/* Splits a superinstruction, such as LOAD_FAST_LOAD_FAST, in two. The first half keeps `position`,
 * and the position of the other is stored in `second`. */
fg_error* fg_editor_split(fg_editor* editor, size_t position, size_t* second);
/* Puts the positions `first` to `last`, inclusive, under a new exception handler, which must not
 * run off its end. Handlers within the range run first. `lasti` and `depth` are as for
 * fg_unit_use_handler(); a `depth` of -1 keeps all of the stack that the range does not touch. */
fg_error* fg_editor_protect(fg_editor* editor, size_t first, size_t last, const fg_snippet* handler,
                            int lasti, int32_t depth);
/* Like fg_editor_protect(), for all that follows the code inserted FG_AT_ENTRY. */
fg_error* fg_editor_protect_body(fg_editor* editor, const fg_snippet* handler, int lasti);
/* Returns how many instructions the last successful edit added, and stores the positions of the
 * first `room` of them in `positions`, which may be NULL. */
size_t fg_editor_added(const fg_editor* editor, size_t* positions, size_t room);
/* Makes a new, lowered unit with the edits so far. It is neither optimised nor verified, but the
 * call fails if the stack depths are inconsistent. The editor is not changed, and can go on. */
fg_error* fg_editor_finish(const fg_editor* editor, fg_unit** out);

/* Editing in terms of operations
 *
 * An operation is one step as the language sees it, such as a call, and is the same in every Python
 * version; docs/operations.md lists them. Operations take and produce values. Operations, values
 * and blocks each have their own numbers. They describe the unit that was passed to
 * fg_editor_new(), and edits do not change them, so a loop over them may edit.
 *
 * The first call that needs the operations computes them, and fails if the unit's stack depths are
 * inconsistent.
 */

/* Copies the names of the module's units, by which the editor recognises functions that the
 * compiler has generated, such as comprehensions. Call it directly after fg_editor_new(): it does
 * not change operations that have been computed. */
fg_error* fg_editor_use_module(fg_editor* editor, const fg_module* module);
/* One operation. All that it points to is borrowed from the editor. `constant` and `keywords` are
 * valid until the editor's next fg_editor_operation(), and must not be freed. The text and the
 * arrays are valid until the editor is freed. */
typedef struct {
  fg_bytes kind;               /* such as "compare" */
  fg_bytes symbol;             /* its name or operator, such as "x" or "<"; may be empty */
  const fg_constant* constant; /* what is loaded, or the code of a new function; or NULL */
  const fg_constant* keywords; /* a tuple that names the last inputs of a call, or NULL */
  fg_location location;
  const int32_t* instructions; /* the positions of its instructions, ascending */
  size_t instruction_count;
  const int32_t* inputs; /* values, in the order of the source; a value to store comes last */
  size_t input_count;
  const int32_t* outputs; /* values */
  size_t output_count;
} fg_operation;
/* These store the number of operations in `count`, and fill `out` with one of them. Operations are
 * numbered from 0 in the order of their instructions. Unreachable code has none. */
fg_error* fg_editor_operation_count(fg_editor* editor, size_t* count);
fg_error* fg_editor_operation(fg_editor* editor, size_t index, fg_operation* out);
/* The relations of fg_editor_related():
 *   FG_PRODUCERS  the operations that produce the value `of`; several where paths join
 *   FG_USES       the operations that take the value `of`, directly or after paths join
 *   FG_STORES     the "store_local" operations whose value the "load_local" `of` may read */
enum { FG_PRODUCERS, FG_USES, FG_STORES };
/* Stores the number of related operations in `count`, and the first `room` of them, ascending, in
 * `operations`, which may be NULL. If `of` is out of range, the count is 0. */
fg_error* fg_editor_related(fg_editor* editor, int relation, int32_t of, int32_t* operations,
                            size_t room, size_t* count);

/* The less common fields of an operation; docs/operations.md says which kinds have which. All that
 * they point to is borrowed from the editor. The arrays `captures` and `attributes` are valid until
 * the editor's next fg_editor_operation_details(), and the rest until the editor is freed. */
typedef struct {
  fg_bytes variant; /* such as "async"; may be empty */
  int32_t number;   /* such as the index of the starred target of an "unpack", or -1 */
  int32_t receiver; /* for the call `x.f()`, the value of `x`; otherwise -1 */
  int32_t block;    /* the index of its block, for fg_editor_block() */
  int is_synthetic; /* 1 if the compiler added it, and nothing in the source stands for it */
  /* Hidden values are those that new code may not touch, such as a saved exception state. */
  const int32_t* hidden_inputs;
  size_t hidden_input_count;
  const int32_t* hidden_outputs;
  size_t hidden_output_count;
  const fg_bytes* captures; /* the names of the variables whose cells it takes */
  size_t capture_count;
  const fg_bytes* attributes; /* what each input of a new function becomes, as "__defaults__" */
  size_t attribute_count;
} fg_operation_details;
/* Fills `out` with the details of the operation at `index`. */
fg_error* fg_editor_operation_details(fg_editor* editor, size_t index, fg_operation_details* out);

/* An edge from one block of operations to another. `arguments` is borrowed from the editor, and is
 * valid until the editor is freed. */
typedef struct {
  int kind;                 /* FG_EDGE_FALL_THROUGH, _JUMP, _TAKEN, _NOT_TAKEN or _EXCEPTION */
  int32_t target;           /* the index of a block */
  const int32_t* arguments; /* values, one for each parameter of the target */
  size_t argument_count;
} fg_block_edge;
/* Operations that run in a row and have the same exception handler; see docs/operations.md. These
 * are not the blocks of an fg_graph. The arrays are borrowed, and valid until the editor is freed.
 */
typedef struct {
  const int32_t* operations;
  size_t operation_count;
  const int32_t* parameters; /* the values that depend on the edge by which control arrives */
  size_t parameter_count;
  fg_block_edge edges[2];
  size_t edge_count;     /* 0 after a return or a raise, and 2 after a "branch" or a "next" */
  fg_block_edge handler; /* the edge to the exception handler; its target is -1 if there is none */
} fg_operation_block;
/* These store the number of blocks in `count`, and fill `out` with one. Block 0 is the entry. */
fg_error* fg_editor_block_count(fg_editor* editor, size_t* count);
fg_error* fg_editor_block(fg_editor* editor, size_t index, fg_operation_block* out);
/* Stores what the unit is, as static text: "module", "class", "function", "comprehension",
 * "annotations" or "type_parameters". */
fg_error* fg_editor_role(fg_editor* editor, fg_bytes* out);

/* Makes the "branch" operation at index `branch` jump exactly when it otherwise would not. */
fg_error* fg_editor_invert_branch(fg_editor* editor, size_t branch);
/* Makes a "branch" operation always jump, or never if `jumps` is 0. It still tests its value. */
fg_error* fg_editor_decide_branch(fg_editor* editor, size_t branch, int jumps);

/* Sources: new code that is written in Python
 *
 * A source is a list of snippets and function bodies, which run in that order. Each local of such
 * a function, parameters included, stands for the first of these that applies: what an
 * fg_source_bind_ function has bound it to, a variable of the edited code, a temporary if the
 * function assigns it, or a global.
 *
 * The fg_source_bind_ functions and fg_source_isolate() apply to the function that was added last.
 * They fail if the source is empty or ends in a snippet. Only a parameter or another local of the
 * function can be bound, not a global. A binding of any other name is ignored, and the others are
 * checked when the source is inserted. The editor copies a source, so one can be inserted many
 * times.
 */

/* Returns a new, empty source, or NULL if memory runs out. */
fg_source* fg_source_new(void);
/* Frees the source. Editors keep the code that they have inserted. */
void fg_source_free(fg_source* source);
/* Appends a copy of the snippet. */
fg_error* fg_source_add_snippet(fg_source* source, const fg_snippet* snippet);
/* Appends a copy of the body of a lowered function, which must not yield, or have free variables,
 * inlined comprehensions or FG_CODE constants to load. A `return` in it drops its value and ends
 * only that body. But if the function has a local named ".end", deleting that local ends the body,
 * and `return` returns from the edited function.
 *
 * To get such a function, take a unit from a .pyc file with fg_read_pyc() and fg_module_unit().
 * CPython may have written that file. Or build an FG_FUNCTION whose parameters are the names to
 * bind, and call fg_builder_pyc(): unit 0 of the result is the function. */
fg_error* fg_source_add_unit(fg_source* source, const fg_unit* function);
/* Binds the local `name` to a value on the stack: an input of an operation before that operation,
 * or an output after it. Assigning to the local replaces the value. */
fg_error* fg_source_bind_value(fg_source* source, const char* name, int32_t value);
/* Binds the local `name` to a constant. The function must not assign to the local. */
fg_error* fg_source_bind_constant(fg_source* source, const char* name, const fg_constant* constant);
/* Binds the local `name` to an attribute of a module, or to the module itself if `attribute` is
 * NULL. The module is imported each time that the local is read. */
fg_error* fg_source_bind_import(fg_source* source, const char* name, const char* module,
                                const char* attribute);
/* Add a kind of edge to this for a `where` of fg_editor_splice(): FG_ON_EDGE + FG_EDGE_TAKEN. */
enum { FG_ON_EDGE = 16 };
/* Whether the `number` of fg_editor_splice() is an instruction's position or an operation's index.
 */
enum { FG_AT_INSTRUCTION, FG_AT_OPERATION };
/* Inserts a source, as in fg_editor_splice(editor, FG_BEFORE, FG_AT_OPERATION, 7, source). `where`
 * is as for fg_editor_insert(), or an edge, and `place` is FG_AT_INSTRUCTION or FG_AT_OPERATION. A
 * function that goes FG_INSTEAD of an operation reads the inputs and must assign the outputs,
 * through fg_source_bind_value(). Not all operations can be replaced: docs/rewriting.md lists those
 * that cannot. */
fg_error* fg_editor_splice(fg_editor* editor, int where, int place, size_t number,
                           const fg_source* code);
/* Lets new code decide a "branch" operation. The code finds a bool on top of the stack, which says
 * whether the branch is about to jump, and the branch jumps if the code leaves a true value there.
 * So a function decides by assigning to a local that fg_source_bind_top() has bound, not by
 * returning. */
fg_error* fg_editor_decide_branch_by(fg_editor* editor, size_t branch, const fg_source* code);
/* Binds the local `name` to the top of the stack: the bool of fg_editor_decide_branch_by(), the
 * result on an FG_EDGE_RETURN, or the exception on an FG_EDGE_EXCEPTION. */
fg_error* fg_source_bind_top(fg_source* source, const char* name);
/* Binds the local `name` to a new list of `count` values, each as for fg_source_bind_value().
 * Assigning a sequence to the local replaces each value by the corresponding item. */
fg_error* fg_source_bind_values(fg_source* source, const char* name, const int32_t* values,
                                size_t count);
/* Binds the local `name` to a variable that starts as None in each call of the edited code, and
 * that locals() does not show. All new code of one editor that passes the same `variable` shares
 * it. */
fg_error* fg_source_bind_call_variable(fg_source* source, const char* name, const char* variable);
/* Hides the variables of the edited code from the function that was added last. Each of its locals
 * is then either bound or a temporary. It is an error for it to use a global, so bind a builtin
 * with fg_source_bind_import(). */
fg_error* fg_source_isolate(fg_source* source);

#ifdef __GNUC__
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*) */

#endif /* FLOWGRAPH_COMPILE_CAPI_FLOWGRAPH_H_ */
