/* The C interface of flowgraph. docs/building.md is the guide to the builder, and
 * docs/frontend-guide.md states what a unit of raw instructions must hold.
 *
 * A function that can fail returns an fg_error, which the caller frees, or NULL on success. A NULL
 * handle is an error where there is a way to say so, and otherwise reads as empty. No function
 * keeps a pointer that it is given. Text is UTF-8. A handle may be used by one thread at a time.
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

typedef struct fg_error fg_error;
typedef struct fg_buffer fg_buffer;
typedef struct fg_constant fg_constant;
typedef struct fg_unit fg_unit;
typedef struct fg_optimizer fg_optimizer;
typedef struct fg_code fg_code;
typedef struct fg_module fg_module;
typedef struct fg_graph fg_graph;
typedef struct fg_snippet fg_snippet;
typedef struct fg_editor fg_editor;
typedef struct fg_source fg_source;
typedef struct fg_problems fg_problems;
typedef struct fg_builder fg_builder;

/* Bytes that belong to the handle they came from. */
typedef struct {
  const char* data;
  size_t size;
} fg_bytes;

const char* fg_version(void);

/* Errors */

enum { FG_INVALID_INPUT = 1, FG_OVER_LIMIT = 2, FG_OUT_OF_MEMORY = 3, FG_INTERNAL_ERROR = 4 };
int fg_error_code(const fg_error* error);
const char* fg_error_message(const fg_error* error);
void fg_error_free(fg_error* error);

/* Buffers. A zero byte follows the contents. */

fg_bytes fg_buffer_bytes(const fg_buffer* buffer);
void fg_buffer_free(fg_buffer* buffer);

/* Opcodes. The numbers are ours, the same for all Python versions, and never change. */

int fg_opcode(const char* name);        /* -1 if there is none */
const char* fg_opcode_name(int opcode); /* "" if there is none */
/* As fg_opcode(), but for END_ASYNC_FOR, which in 3.13 is another opcode and has no label. */
int fg_opcode_in(const char* name, const char* python);

/* From CPython's number for an opcode in that version to ours, and back. Each gives -1 if there is
 * none. Here and below, a `python` is "3.11" to "3.15", or NULL for the default, 3.14. */
int fg_opcode_from_number(int number, const char* python);
int fg_opcode_number(int opcode, const char* python);
/* The change in stack depth on the way to the instruction's target if `jump` is not 0, and
 * otherwise to the next instruction. */
fg_error* fg_stack_effect(int opcode, int32_t arg, int jump, const char* python, int64_t* effect);

/* Constants. A constructor returns NULL if memory runs out. */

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
fg_constant* fg_constant_none(void);
fg_constant* fg_constant_ellipsis(void);
fg_constant* fg_constant_bool(int value);
fg_constant* fg_constant_int(int64_t value);
fg_constant* fg_constant_float(double value);
fg_constant* fg_constant_complex(double real, double imag);
fg_constant* fg_constant_str(const char* utf8, size_t size);
fg_constant* fg_constant_bytes(const char* bytes, size_t size);
/* The code object of another unit, by its index in the list given to fg_write_pyc(). */
fg_constant* fg_constant_code(uint32_t unit_index);
fg_constant* fg_constant_opaque(uint64_t id);
fg_constant* fg_constant_stop_iteration(void);
/* `magnitude` is little-endian. */
fg_error* fg_constant_big_int(int negative, const char* magnitude, size_t size, fg_constant** out);
/* Of any `kind` that has items. A slice has three, and a dict's keys and values take turns. */
fg_error* fg_constant_container(int kind, const fg_constant* const* items, size_t count,
                                fg_constant** out);
void fg_constant_free(fg_constant* constant);

/* An accessor that does not suit the kind gives zero or nothing. */
int fg_constant_kind(const fg_constant* constant);
/* Returns 1 for a bool or an int that fits. */
int fg_constant_int_value(const fg_constant* constant, int64_t* value);
fg_error* fg_constant_magnitude(const fg_constant* constant, int* negative, fg_buffer** magnitude);
double fg_constant_real(const fg_constant* constant); /* of a float too */
double fg_constant_imag(const fg_constant* constant);
fg_bytes fg_constant_text(const fg_constant* constant);
uint64_t fg_constant_id(const fg_constant* constant); /* of a code or opaque constant */
size_t fg_constant_item_count(const fg_constant* constant);
/* A new handle; NULL if there is no such item. */
fg_constant* fg_constant_item(const fg_constant* constant, size_t index);

/* Writing a unit of raw instructions */

/* Lines count from 1 and columns from 0; -1 means unknown. A NULL location means none. */
typedef struct {
  int32_t line;
  int32_t end_line;
  int32_t column;
  int32_t end_column;
} fg_location;

enum { FG_NAME, FG_QUALNAME, FG_FILENAME };
enum { FG_NAMES, FG_VARNAMES, FG_CELLVARS, FG_FREEVARS, FG_HIDDEN };

fg_error* fg_unit_new(const char* name, const char* python, fg_unit** out);
void fg_unit_free(fg_unit* unit);
/* `field` is FG_NAME, FG_QUALNAME or FG_FILENAME. */
fg_error* fg_unit_set_text(fg_unit* unit, int field, const char* text);
fg_error* fg_unit_set_first_line(fg_unit* unit, int32_t line);
/* `arg_count` includes the positional-only parameters. `flags` are those of co_flags. */
fg_error* fg_unit_set_signature(fg_unit* unit, int32_t arg_count, int32_t posonly_arg_count,
                                int32_t kwonly_arg_count, uint32_t flags);
/* These two append, and give the new entry's index unless `index` is NULL. */
fg_error* fg_unit_add_name(fg_unit* unit, int table, const char* name, int32_t* index);
fg_error* fg_unit_add_constant(fg_unit* unit, const fg_constant* constant, int32_t* index);
fg_error* fg_unit_new_label(fg_unit* unit, int32_t* label);
/* Puts the label in front of the next instruction. */
fg_error* fg_unit_bind(fg_unit* unit, int32_t label);
/* The argument of a jump or a SETUP_* instruction is a label. */
fg_error* fg_unit_add(fg_unit* unit, int opcode, int32_t arg, const fg_location* location);
/* In place of SETUP_*: the handler of the instructions added from now on. Label -1 is none. */
fg_error* fg_unit_use_handler(fg_unit* unit, int32_t label, int32_t depth, int lasti);

/* The same in bulk, for callers that pay for each call. Each appends all or, on an error, nothing.
 */

/* Makes it a new unit of the same Python version, but keeps its memory. */
fg_error* fg_unit_reset(fg_unit* unit, const char* name);
fg_error* fg_unit_add_names(fg_unit* unit, int table, const fg_bytes* names, size_t count);

/* A constant, or a part of one. A container follows its items, and takes the last `integer`. */
typedef struct {
  int32_t kind;
  int64_t integer; /* of a bool, int, code or opaque constant; for a big int, negative if that is */
  double real;
  double imag;
  fg_bytes text; /* of a str or bytes; for a big int, its little-endian magnitude */
} fg_value;
fg_error* fg_unit_add_constants(fg_unit* unit, const fg_value* values, size_t count);

/* A location on line -1 is none. */
typedef struct {
  int32_t opcode;
  int32_t arg;
  fg_location location;
} fg_new_instruction;
fg_error* fg_unit_add_instructions(fg_unit* unit, const fg_new_instruction* instructions,
                                   size_t count);
/* Makes a label for each position, numbered from `*first` on; a new unit's start at 0. A position
 * is the index of an instruction that has been added, or their count, or -1 for a label to bind
 * later. */
fg_error* fg_unit_add_labels(fg_unit* unit, const int32_t* positions, size_t count, int32_t* first);

/* Optimising and verifying */

enum { FG_FIXPOINT = 1 };
fg_optimizer* fg_optimizer_new(void);
void fg_optimizer_free(fg_optimizer* optimizer);
/* `optimizer` holds reusable memory, and may be NULL. On an error the unit is left as it was. */
fg_error* fg_optimize(fg_optimizer* optimizer, fg_unit* unit, uint32_t flags);
/* The error lists the unit's problems, one to a line. */
fg_error* fg_verify(const fg_unit* unit);

/* The same as data. FG_STRICT gives the warnings too. `module`, which may be NULL, is where the
 * unit's code constants lead. */
enum { FG_STRICT = 1 };
typedef struct {
  int32_t unit;        /* in the module, from fg_module_problems(); else -1 */
  int32_t instruction; /* -1 for the unit as a whole */
  int32_t line;
  int32_t is_warning;
  const char* code;
  const char* cause;
  const char* message;
} fg_problem;
fg_error* fg_unit_problems(const fg_unit* unit, const fg_module* module, uint32_t flags,
                           fg_problems** out);
fg_error* fg_module_problems(const fg_module* module, uint32_t flags, fg_problems** out);
size_t fg_problem_count(const fg_problems* problems);
/* The text belongs to `problems`. */
fg_error* fg_problem_at(const fg_problems* problems, size_t index, fg_problem* out);
/* 0 for a warning that can mislead, but cannot crash a release build of CPython. */
int fg_problem_can_crash(const fg_problems* problems, size_t index);
void fg_problems_free(fg_problems* problems);

/* Reading a unit */

/* Targets are indices of instructions, or -1. */
typedef struct {
  int32_t opcode;
  int32_t arg;
  int32_t target;
  int32_t handler;
  int32_t handler_depth;
  int32_t handler_lasti;
  fg_location location;
} fg_instruction;

typedef struct {
  int32_t max_stack_depth;
  int32_t nlocalsplus;
  int32_t nlocals;
  int32_t ncellvars;
  int32_t nfreevars;
  int32_t exception_range_count;
} fg_info;

/* Byte offsets into the assembled code; `end` is not included. */
typedef struct {
  int32_t start;
  int32_t end;
  int32_t target;
  int32_t depth;
  int32_t lasti;
} fg_exception_range;

size_t fg_unit_instruction_count(const fg_unit* unit);
fg_error* fg_unit_instruction(const fg_unit* unit, size_t index, fg_instruction* out);
fg_error* fg_unit_instructions(const fg_unit* unit, size_t first, size_t count,
                               fg_instruction* out);
size_t fg_unit_constant_count(const fg_unit* unit);
/* A new handle; NULL if there is no such constant. */
fg_constant* fg_unit_constant(const fg_unit* unit, size_t index);
fg_bytes fg_unit_get_text(const fg_unit* unit, int field);
size_t fg_unit_name_count(const fg_unit* unit, int table);
fg_bytes fg_unit_name(const fg_unit* unit, int table, size_t index);
typedef struct {
  const char* python;
  int32_t first_line;
  uint32_t flags;
  int32_t arg_count;
  int32_t posonly_arg_count;
  int32_t kwonly_arg_count;
  int32_t stack_depth; /* -1 if it has none yet */
} fg_header;
fg_error* fg_unit_header(const fg_unit* unit, fg_header* out);
/* These two give the results of the last successful fg_optimize(). */
fg_error* fg_unit_info(const fg_unit* unit, fg_info* out);
fg_error* fg_unit_exception_range(const fg_unit* unit, size_t index, fg_exception_range* out);
/* The unit in the .fg format. */
fg_error* fg_unit_text(const fg_unit* unit, fg_buffer** out);

/* Assembling optimised units */

enum { FG_CO_CODE, FG_CO_LINETABLE, FG_CO_EXCEPTIONTABLE, FG_CO_LOCALSPLUSKINDS };
fg_error* fg_assemble(const fg_unit* unit, fg_code** out);
void fg_code_free(fg_code* code);
fg_bytes fg_code_field(const fg_code* code, int field);
/* There is one name for each byte of FG_CO_LOCALSPLUSKINDS. */
fg_bytes fg_code_localsplus_name(const fg_code* code, size_t index);
/* The bytes of a .pyc file. The first unit is the module. It verifies nothing, so prefer
 * fg_compile_module(). */
fg_error* fg_write_pyc(const fg_unit* const* units, size_t count, fg_buffer** out);

/* The one safe call */

/* With this, `import` takes a .pyc file for the source file that has this time and size. */
typedef struct {
  int64_t modified; /* in seconds since 1970 */
  int64_t size;     /* in bytes */
} fg_source_stamp;
/* Optimises the units, which stay as they are, verifies them together, and gives the bytes of a
 * .pyc file. The first unit is the module. Any warning of the verifier is an error, unless `flags`
 * has FG_ALLOW_HARMLESS and the warning cannot crash. With FG_NO_VERIFY nothing is verified, and
 * the file may crash the interpreter. With FG_ALL_CORES a large module is shared out among threads,
 * which gives the same bytes. `flags` may have FG_FIXPOINT too. `stamp` may be NULL. */
enum { FG_ALLOW_HARMLESS = 2, FG_NO_VERIFY = 16, FG_ALL_CORES = 32 };
fg_error* fg_compile_module(const fg_unit* const* units, size_t count, uint32_t flags,
                            const fg_source_stamp* stamp, fg_buffer** out);

/* Building code from operations and blocks, for any Python version
 *
 * The methods in compile/builder/builder.h, of the same or a like name, say what these do. A call
 * that fails adds nothing, and the builder can go on. An `out` for values may be NULL. Names end in
 * a zero byte.
 */

/* Numbers that mean something only to the builder that gave them. 0 is none. */
typedef uint64_t fg_built_value;
typedef uint64_t fg_built_label;

typedef struct {
  const char* const* names;
  size_t count;
} fg_names;
enum { FG_FUNCTION, FG_GENERATOR, FG_COROUTINE, FG_ASYNC_GENERATOR, FG_MODULE, FG_CLASS };
/* A field that is zero or NULL has its default. */
typedef struct {
  int32_t kind;
  const char* python;
  const char* filename;
  const char* qualname;
  int32_t first_line;
  const char* doc;
  fg_names posonly;
  fg_names args;
  const char* varargs;
  fg_names kwonly;
  const char* varkw;
  uint32_t future_flags;
} fg_builder_options;
/* `options` may be NULL. */
fg_error* fg_builder_new(const char* name, const fg_builder_options* options, fg_builder** out);
void fg_builder_free(fg_builder* builder);
/* For the calls that follow. With NULL, their code has no line of its own. */
fg_error* fg_builder_at(fg_builder* builder, const fg_location* location);
/* FG_FUNCTION and so on, as the calls so far have made it. */
int fg_builder_kind(const fg_builder* builder);

/* `kind` is such as "binary", and `symbol` such as "+", or a name, or NULL. */
fg_error* fg_builder_add(fg_builder* builder, const char* kind, const char* symbol,
                         const fg_built_value* inputs, size_t count, fg_built_value* out);
fg_error* fg_builder_load_const(fg_builder* builder, const fg_constant* constant,
                                fg_built_value* out);
fg_error* fg_builder_pass(fg_builder* builder);
/* The first input is the callable. `keywords`, which may be NULL, name the last inputs. */
fg_error* fg_builder_call(fg_builder* builder, const fg_built_value* inputs, size_t count,
                          const fg_names* keywords, fg_built_value* out);
/* `out` has room for `count` values. `star` is -1 if no target is starred. */
fg_error* fg_builder_unpack(fg_builder* builder, int32_t count, fg_built_value iterable,
                            int32_t star, fg_built_value* out);
fg_error* fg_builder_match_class(fg_builder* builder, int32_t count, fg_built_value subject,
                                 fg_built_value type, fg_built_value names, fg_built_value* out);
/* `out` has room for two values: the rest, and the match. */
fg_error* fg_builder_catch_star(fg_builder* builder, fg_built_value exception, fg_built_value type,
                                fg_built_value* out);
/* Each of the three parts may be 0. The caller still frees `body`, and may do so at once. */
fg_error* fg_builder_make_function(fg_builder* builder, fg_builder* body, fg_built_value defaults,
                                   fg_built_value kw_defaults, fg_built_value annotations,
                                   fg_built_value* out);
fg_error* fg_builder_make_class(fg_builder* builder, fg_builder* body, const fg_built_value* bases,
                                size_t count, const fg_names* keywords, fg_built_value* out);
enum { FG_LOCAL, FG_GLOBAL, FG_NONLOCAL };
fg_error* fg_builder_declare(fg_builder* builder, int scope, const char* name);

enum {
  FG_BLOCK_IF,
  FG_BLOCK_ELSE,
  FG_BLOCK_LOOP,
  FG_BLOCK_FOR,
  FG_BLOCK_ASYNC_FOR,
  FG_BLOCK_WITH,
  FG_BLOCK_ASYNC_WITH,
  FG_BLOCK_TRY,
  FG_BLOCK_EXCEPT,
  FG_BLOCK_EXCEPT_STAR,
  FG_BLOCK_FINALLY
};
/* Opens a block. `value` is its condition, iterable, manager or exception type, or else 0. A `for`
 * with 0 is the outermost loop of a comprehension. `name` is that of `except … as name`, or NULL.
 * `out` gets the item, what __enter__ gives, or the exception. */
fg_error* fg_builder_begin(fg_builder* builder, int block, fg_built_value value, const char* name,
                           fg_built_value* out);
fg_error* fg_builder_end(fg_builder* builder);
fg_error* fg_builder_break(fg_builder* builder);
fg_error* fg_builder_continue(fg_builder* builder);

/* `name` is for messages, and may be NULL. */
fg_error* fg_builder_new_label(fg_builder* builder, const char* name, fg_built_label* out);
fg_error* fg_builder_jump(fg_builder* builder, fg_built_label target,
                          const fg_built_value* arguments, size_t count);
fg_error* fg_builder_branch(fg_builder* builder, const char* test, fg_built_value value,
                            fg_built_label target, const fg_built_value* arguments, size_t count);
fg_error* fg_builder_next(fg_builder* builder, fg_built_value iterator, fg_built_label exhausted,
                          fg_built_value* out);
/* As many values arrive as each jump to the label passes. `out` gets up to `room` of them. */
fg_error* fg_builder_bind(fg_builder* builder, fg_built_label label,
                          const fg_built_value* arguments, size_t count, fg_built_value* out,
                          size_t room);

/* The bytes of a .pyc file, optimised and verified. `stamp` may be NULL. */
fg_error* fg_builder_pyc(const fg_builder* builder, const fg_source_stamp* stamp, fg_buffer** out);

/* Reading compiled code */

/* The fields of a code object that a unit does not keep as they are. */
typedef struct {
  fg_bytes code;
  fg_bytes linetable;
  fg_bytes exceptiontable;
  fg_bytes localspluskinds;
  const fg_bytes* localsplusnames; /* one for each byte of the kinds */
  int32_t stacksize;
} fg_bytecode;
/* Gives `unit` these instructions and variables. It must have its other fields, FG_NAMES and
 * constants already. */
fg_error* fg_unit_decode(fg_unit* unit, const fg_bytecode* bytecode);

/* A module is the list of units in a file. The first is the module's own. */
fg_error* fg_read_pyc(const char* bytes, size_t size, fg_module** out);
/* `filename` is for messages, and may be NULL. */
fg_error* fg_read_text(const char* text, size_t size, const char* filename, fg_module** out);
void fg_module_free(fg_module* module);
size_t fg_module_unit_count(const fg_module* module);
/* A copy. One code object that cannot be decoded does not keep the others from it. */
fg_error* fg_module_unit(const fg_module* module, size_t index, fg_unit** out);
fg_error* fg_module_set_unit(fg_module* module, size_t index, const fg_unit* unit);
/* These two optimise a copy of the units that need it. A file keeps its stamp. */
fg_error* fg_module_pyc(const fg_module* module, fg_buffer** out);
/* What dis.dis() prints for that unit and those within it. */
fg_error* fg_module_dis(const fg_module* module, size_t index, fg_buffer** out);

/* Blocks and edges. Block 0 is a virtual entry, and the last a virtual exit. */

enum {
  FG_EDGE_FALL_THROUGH,
  FG_EDGE_JUMP,
  FG_EDGE_TAKEN,
  FG_EDGE_NOT_TAKEN,
  FG_EDGE_EXHAUSTED,
  FG_EDGE_EXCEPTION,
  FG_EDGE_RETURN,
  FG_EDGE_RAISE
};
/* -1 stands for none, and for the depth of a block that control does not reach. */
typedef struct {
  int32_t begin; /* instructions */
  int32_t end;
  int32_t entry_depth;
  int32_t handler; /* blocks */
  int32_t dominator;
  int32_t is_handler;
  int32_t is_cold;
} fg_block;
typedef struct {
  int32_t from;
  int32_t to;
  int32_t kind;
  int32_t is_back;
} fg_edge;
fg_error* fg_graph_new(const fg_unit* unit, fg_graph** out);
void fg_graph_free(fg_graph* graph);
size_t fg_graph_block_count(const fg_graph* graph);
fg_error* fg_graph_block(const fg_graph* graph, size_t index, fg_block* out);
size_t fg_graph_edge_count(const fg_graph* graph);
fg_error* fg_graph_edge(const fg_graph* graph, size_t index, fg_edge* out);

/* Editing compiled code; see docs/rewriting.md and compile/rewrite/editor.h */

fg_snippet* fg_snippet_new(void);
void fg_snippet_free(fg_snippet* snippet);
/* The argument of a jump is a label of the editor. */
fg_error* fg_snippet_add(fg_snippet* snippet, int opcode, int32_t arg);
fg_error* fg_snippet_load(fg_snippet* snippet, const fg_constant* constant);
fg_error* fg_snippet_named(fg_snippet* snippet, int opcode, const char* name, int32_t flags);
fg_error* fg_snippet_bind(fg_snippet* snippet, int32_t label);
/* For the instructions added from now on. NULL is the location of their place. */
fg_error* fg_snippet_at(fg_snippet* snippet, const fg_location* location);
fg_error* fg_snippet_unprotected(fg_snippet* snippet);
/* These are the same in every Python version. A `distance` of 0 is the top of the stack. */
fg_error* fg_snippet_peek(fg_snippet* snippet, int32_t distance);
fg_error* fg_snippet_drop(fg_snippet* snippet);
/* Makes the value on top the callable of an fg_snippet_call(). It then takes two slots. */
fg_error* fg_snippet_prepare_call(fg_snippet* snippet);
fg_error* fg_snippet_call(fg_snippet* snippet, int32_t argument_count);
enum { FG_ALWAYS, FG_IF_TRUE, FG_IF_FALSE, FG_IF_NONE, FG_IF_NOT_NONE };
fg_error* fg_snippet_jump_if(fg_snippet* snippet, int condition, int32_t label);

/* It works on a copy of `unit`. A position is an index into that, or one from fg_editor_added(). */
fg_error* fg_editor_new(const fg_unit* unit, fg_editor** out);
void fg_editor_free(fg_editor* editor);
fg_error* fg_editor_new_label(fg_editor* editor, int32_t* label);
fg_error* fg_editor_label_at(fg_editor* editor, size_t position, int32_t* label);
/* `table` is FG_VARNAMES, FG_CELLVARS or FG_FREEVARS. */
fg_error* fg_editor_add_variable(fg_editor* editor, int table, const char* name);
enum { FG_BEFORE, FG_BEFORE_LABELS, FG_AFTER, FG_INSTEAD, FG_AT_ENTRY, FG_AT_END };
/* Jumps skip code that goes FG_BEFORE_LABELS. The last two ignore `position`. */
fg_error* fg_editor_insert(fg_editor* editor, int where, size_t position, const fg_snippet* code);
fg_error* fg_editor_insert_on_edge(fg_editor* editor, size_t position, int edge,
                                   const fg_snippet* code);
fg_error* fg_editor_erase(fg_editor* editor, size_t position);
fg_error* fg_editor_split(fg_editor* editor, size_t position, size_t* second);
/* A `depth` of -1 is inferred. */
fg_error* fg_editor_protect(fg_editor* editor, size_t first, size_t last, const fg_snippet* handler,
                            int lasti, int32_t depth);
fg_error* fg_editor_protect_body(fg_editor* editor, const fg_snippet* handler, int lasti);
/* Gives the number of instructions that the last edit added, and up to `room` of their positions.
 */
size_t fg_editor_added(const fg_editor* editor, size_t* positions, size_t room);
/* The edited unit. The editor can go on. */
fg_error* fg_editor_finish(const fg_editor* editor, fg_unit** out);

/* Operations; see docs/operations.md and compile/operations/rewriter.h. They are those of the unit
 * as the editor got it. */

/* Gives the editor the names of the module's code objects, so that it can recognise the functions
 * that the compiler has made, such as comprehensions. */
fg_error* fg_editor_use_module(fg_editor* editor, const fg_module* module);
/* The editor owns all that this points to. `constant` and `keywords` are valid until the next
 * fg_editor_operation(). */
typedef struct {
  fg_bytes kind; /* such as "compare" */
  fg_bytes symbol;
  const fg_constant* constant; /* or NULL */
  const fg_constant* keywords; /* or NULL */
  fg_location location;
  const int32_t* instructions;
  size_t instruction_count;
  const int32_t* inputs;
  size_t input_count;
  const int32_t* outputs;
  size_t output_count;
} fg_operation;
fg_error* fg_editor_operation_count(fg_editor* editor, size_t* count);
fg_error* fg_editor_operation(fg_editor* editor, size_t index, fg_operation* out);
/* Finds the producers or the uses of the value `of`, or the stores that reach the operation `of`.
 * Writes up to `room` of them, and sets `count` to how many there are. */
enum { FG_PRODUCERS, FG_USES, FG_STORES };
fg_error* fg_editor_related(fg_editor* editor, int relation, int32_t of, int32_t* operations,
                            size_t room, size_t* count);

/* The rest of what there is to know of an operation. The arrays last until the next such call. */
typedef struct {
  fg_bytes variant;
  int32_t number;   /* or -1 */
  int32_t receiver; /* a value, or -1 */
  int32_t block;
  int is_synthetic;
  const int32_t* hidden_inputs;
  size_t hidden_input_count;
  const int32_t* hidden_outputs;
  size_t hidden_output_count;
  const fg_bytes* captures;
  size_t capture_count;
  const fg_bytes* attributes;
  size_t attribute_count;
} fg_operation_details;
fg_error* fg_editor_operation_details(fg_editor* editor, size_t index, fg_operation_details* out);

/* Blocks of operations. The arrays belong to the editor, and last as long as it does. */
typedef struct {
  int kind; /* one of FG_EDGE_… */
  int32_t target;
  const int32_t* arguments; /* one for each parameter of the target */
  size_t argument_count;
} fg_block_edge;
typedef struct {
  const int32_t* operations;
  size_t operation_count;
  const int32_t* parameters;
  size_t parameter_count;
  fg_block_edge edges[2];
  size_t edge_count;
  fg_block_edge handler; /* its target is -1 if there is none */
} fg_operation_block;
fg_error* fg_editor_block_count(fg_editor* editor, size_t* count);
fg_error* fg_editor_block(fg_editor* editor, size_t index, fg_operation_block* out);
/* "module", "class", "function" and so on. The text is never freed. */
fg_error* fg_editor_role(fg_editor* editor, fg_bytes* out);

/* These change which way a branch operation goes. */
fg_error* fg_editor_invert_branch(fg_editor* editor, size_t branch);
fg_error* fg_editor_decide_branch(fg_editor* editor, size_t branch, int jumps);

/* New code of snippets and of the bodies of compiled functions, in a row. */
fg_source* fg_source_new(void);
void fg_source_free(fg_source* source);
fg_error* fg_source_add_snippet(fg_source* source, const fg_snippet* snippet);
/* A `return` in the function drops its value, and only ends the new code. But if the function has a
 * local named ".end", deleting that ends the new code, and `return` leaves the edited function. */
fg_error* fg_source_add_unit(fg_source* source, const fg_unit* function);
/* These bind a local of the function that was added last. `attribute` may be NULL. */
fg_error* fg_source_bind_value(fg_source* source, const char* name, int32_t value);
fg_error* fg_source_bind_constant(fg_source* source, const char* name, const fg_constant* constant);
fg_error* fg_source_bind_import(fg_source* source, const char* name, const char* module,
                                const char* attribute);
/* `where` is as for fg_editor_insert(), or FG_ON_EDGE plus a kind of edge. `place` is
 * FG_AT_INSTRUCTION or FG_AT_OPERATION, and `number` is the index of that. */
enum { FG_ON_EDGE = 16 };
enum { FG_AT_INSTRUCTION, FG_AT_OPERATION };
fg_error* fg_editor_splice(fg_editor* editor, int where, int place, size_t number,
                           const fg_source* code);
/* Lets new code decide a branch operation. The code finds a bool on top of the stack, which says
 * whether the branch is about to jump. It jumps if the code leaves a true value there. So a
 * function decides by assigning to a name that fg_source_bind_top() has bound, not by returning. */
fg_error* fg_editor_decide_branch_by(fg_editor* editor, size_t branch, const fg_source* code);
/* Binds a name to that bool, to the result on a return edge, or to the exception on its edge. */
fg_error* fg_source_bind_top(fg_source* source, const char* name);
/* Binds a name to a new list of these values. To assign to it assigns to each. */
fg_error* fg_source_bind_values(fg_source* source, const char* name, const int32_t* values,
                                size_t count);
/* Binds a name to a variable that starts as None in each call, and that locals() does not show. All
 * new code of the editor that gives the same `variable` shares it. */
fg_error* fg_source_bind_call_variable(fg_source* source, const char* name, const char* variable);
/* The function that was added last then sees no variable of the edited code. */
fg_error* fg_source_isolate(fg_source* source);

#ifdef __GNUC__
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*) */

#endif /* FLOWGRAPH_COMPILE_CAPI_FLOWGRAPH_H_ */
