/* The C interface of flowgraph. docs/frontend-guide.md states what a unit must hold.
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
#pragma GCC visibility push(default)

typedef struct fg_error fg_error;
typedef struct fg_buffer fg_buffer;
typedef struct fg_constant fg_constant;
typedef struct fg_unit fg_unit;
typedef struct fg_optimizer fg_optimizer;
typedef struct fg_code fg_code;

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
  FG_OPAQUE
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
/* `magnitude` is little-endian. */
fg_error* fg_constant_big_int(int negative, const char* magnitude, size_t size, fg_constant** out);
/* `kind` is FG_TUPLE, FG_FROZENSET, or FG_SLICE with three items. */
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

/* Building a unit */

/* Lines count from 1 and columns from 0; -1 means unknown. A NULL location means none. */
typedef struct {
  int32_t line;
  int32_t end_line;
  int32_t column;
  int32_t end_column;
} fg_location;

enum { FG_NAME, FG_QUALNAME, FG_FILENAME };
enum { FG_NAMES, FG_VARNAMES, FG_CELLVARS, FG_FREEVARS, FG_HIDDEN };

/* `python` is "3.14" or "3.15", or NULL for the default, 3.14. */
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

/* Optimising and verifying */

enum { FG_FIXPOINT = 1 };
fg_optimizer* fg_optimizer_new(void);
void fg_optimizer_free(fg_optimizer* optimizer);
/* `optimizer` holds reusable memory, and may be NULL. On an error the unit is left as it was. */
fg_error* fg_optimize(fg_optimizer* optimizer, fg_unit* unit, uint32_t flags);
/* The error lists the unit's problems, one to a line. */
fg_error* fg_verify(const fg_unit* unit);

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
size_t fg_unit_constant_count(const fg_unit* unit);
/* A new handle; NULL if there is no such constant. */
fg_constant* fg_unit_constant(const fg_unit* unit, size_t index);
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
/* The bytes of a .pyc file. The first unit is the module. */
fg_error* fg_write_pyc(const fg_unit* const* units, size_t count, fg_buffer** out);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*) */

#endif /* FLOWGRAPH_COMPILE_CAPI_FLOWGRAPH_H_ */
