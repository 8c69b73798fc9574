# The rules that every procedure's Makefile includes.
#
#   make check       build and run the tests
#   make reproduce   build and run the reproducers, by default under ASan and UBSan
#   make unity UNITY=FOLDER   build and run unity/test_*.c; FOLDER holds unity.c
#   make clean
#
# CC, CFLAGS and LDFLAGS can be set on the command line. The unit's own flags are in conf/unit.conf.

CLANG := $(shell for name in $(CLANG_NAME) clang; do command -v $$name >/dev/null && echo $$name && break; done)

# The project's folder: the one around this output folder, or else the one where it was last seen.
export CTGEN_PROJECT := $(shell cd $(RUNTIME) && tr -d '\r' 2>/dev/null <project | { \
	IFS=; read -r witness; read -r near; read -r far; \
	if [ -e "$$near/$$witness" ] && cd "$$near"; then pwd -P; else printf %s "$$far"; fi; })

# The tests record the order in which clang evaluates arguments, so clang is the default.
ifeq ($(origin CC),default)
CC := $(or $(CLANG),cc)
endif

# ctgen exchanges bitcode with one version of clang only.
ifdef REWRITE
ifeq ($(shell $(CC) --version 2>/dev/null | grep -c 'clang version $(patsubst clang-%,%.,$(CLANG_NAME))'),0)
override CC := $(or $(CLANG),clang)
endif
endif

ifneq ($(filter unity,$(MAKECMDGOALS)),)
UNITY ?= $(error Say where unity.c is: make unity UNITY=FOLDER)
endif

ctgen = "$${CTGEN_PROGRAM:-ctgen}"

# The unit must mean what it meant to the analysis, and old C must not be an error.
FIXED_FLAGS = -D__CTGEN__ -D__NO_INLINE__ -D__NO_CTYPE -U_FORTIFY_SOURCE \
	-ffp-contract=off -fno-builtin -fno-strict-aliasing -w \
	-Wno-implicit-function-declaration -Wno-implicit-int -Wno-int-conversion -Wno-return-type -Wno-return-mismatch \
	-Wno-incompatible-pointer-types -Wno-incompatible-function-pointer-types

# Headers must not learn that the build optimises, or they would choose other code than the analysis saw.
AS_UNOPTIMISED = -U__OPTIMIZE__ -U__OPTIMIZE_SIZE__ \
	'-D__builtin_constant_p(...)=__builtin_choose_expr(__builtin_constant_p(__VA_ARGS__), 1, 0)'
disguise = $(if $(findstring -O,$(filter-out -O0,$(CFLAGS))),$(AS_UNOPTIMISED))

tolerance = $(and $(findstring -fsanitize,$(CFLAGS)),$(TOLERATED),-fno-sanitize=$(TOLERATED))

compile = $(CC) $(disguise) -include $(RUNTIME)/ctgen_annotations.h @build/unit.flags -idirafter $(RUNTIME) \
	$(if $(UNIT),-DCTGEN_UNIT=\"$(UNIT)\") $(CFLAGS) $(FIXED_FLAGS) \
	$(if $(findstring reproduce,$@),-DCTGEN_REPRODUCE,$(tolerance)) \
	$(if $(findstring unity,$@),-I'$(UNITY)' -c unity/test_*.c,-c c/test.c)

.SUFFIXES:
.DELETE_ON_ERROR:
.PHONY: check reproduce unity clean translation

ifdef TARGET
check:
	$(ctgen) run-procedure --target $(TARGET) .
reproduce:
	$(ctgen) run-procedure --target $(TARGET) --reproducers .
else
check: build/test
	build/test
reproduce: CFLAGS ?= -g -fsanitize=address,undefined -fno-sanitize-recover=all \
	$(if $(findstring clang,$(CC)),-fno-sanitize=function)
reproduce: build/reproduce
	build/reproduce
endif

unity: build/unity
	build/unity

clean:
	rm -rf build

# Contents decide, not dates: a checkout or a copy changes those.
translation:
	@mkdir -p build; rm -f build/test build/reproduce build/unity
	@LC_ALL=C; export LC_ALL; \
	sum=$$(for file in conf/unit.conf reproducers/*.rts specs/*.rts stubs/*.stubs; do \
		[ ! -f "$$file" ] || cat "$$file"; done | tr -d '\r' | cksum); \
	grep -q "checksum $$sum " c/test.c 2>/dev/null && exit; \
	command -v $(ctgen) >/dev/null || { \
		echo "The RT-Tester files have changed since c/test.c was translated. Put ctgen on PATH and try again." >&2; \
		exit 1; }; \
	$(ctgen) translate .
	@LC_ALL=C; export LC_ALL; \
	sed "s|[$$]{CTGEN_PROJECT}|$$(printf %s "$$CTGEN_PROJECT" | sed 's/[&|]/\\&/g')|g" c/unit.flags >build/unit.flags

# The check of function types would read the memory before code at a fixed address.
to_bitcode = $(compile) -fno-sanitize=function -emit-llvm -Xclang -disable-llvm-passes -o build/unit.bc

# It depends on a phony target, so it is always built from today's sources and flags.
# A unit with another target's assembly at file scope can be written only as textual IR.
build/test.o build/reproduce.o build/unity.o: translation
ifdef REWRITE
	$(to_bitcode) 2>/dev/null || $(to_bitcode) -S
	$(ctgen) rewrite $(REWRITE) build/unit.bc build/rewritten.bc
	$(CC) $(ABI_FLAGS) $(CFLAGS) -w -ffp-contract=off -c build/rewritten.bc -o $@
else
	$(compile) -o $@
endif

# The runtime is compiled without the unit's flags, which may name another C library's headers.
# `ctgen run` compiles it once for all procedures.
runtime = $(or $(if $(ABI_FLAGS),,$(RUNTIME_OBJECT)),$(RUNTIME)/ctgen_host.c)
build/test build/reproduce: %: %.o
	$(CC) $(ABI_FLAGS) $(CFLAGS) -std=gnu99 -w $< $(runtime) $(LDFLAGS) -lm $(LDLIBS) -o $@

build/unity: build/unity.o
	$(CC) $(ABI_FLAGS) $(CFLAGS) -w -I'$(UNITY)' $< '$(UNITY)/unity.c' $(LDFLAGS) -lm $(LDLIBS) -o $@
