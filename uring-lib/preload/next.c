// SPDX-License-Identifier: MIT

#include "next.h"

#include <dlfcn.h>

static long with_errno(long ret)
{
	if (ret >= 0)
		return ret;
	errno = (int)-ret;
	return -1;
}

#define EARLY_FUNCTION(type, name, number, parameters, ...)        \
	static type early_##name parameters                        \
	{                                                          \
		return (type)with_errno(sys(number, __VA_ARGS__)); \
	}
#define EARLY_POINTER(type, name, ...) .name = early_##name,
#define RESOLVE(type, name, ...)       STORE(next.name, dlsym(RTLD_NEXT, #name) ?: (void *)next.name);

NEXT_SYSTEM_CALLS(EARLY_FUNCTION)

struct next next = { NEXT_SYSTEM_CALLS(EARLY_POINTER) };

__attribute__((constructor)) static void next_init(void)
{
	NEXT_SYSTEM_CALLS(RESOLVE)
}

void *next_symbol(void **cache, const char *name)
{
	void *symbol = dlsym(RTLD_NEXT, name);

	STORE(*cache, symbol);
	return symbol;
}
