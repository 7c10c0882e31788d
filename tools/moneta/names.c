// SPDX-License-Identifier: MIT
#include <moneta/policy.h>

#include "names.h"

#define NAME(constant, name)		   #name,
#define REASON_NAME(constant, name, error) #name,

const char *name_of_reason(unsigned int reason)
{
	static const char *const names[] = { MONETA_REASONS(REASON_NAME) };

	if (reason == MONETA_REASON_NONE)
		return "unmapped";
	return reason < MONETA_NR_REASONS ? names[reason] : "unknown";
}

const char *name_of_cause(unsigned int cause)
{
	static const char *const names[] = { MONETA_CAUSES(NAME) };

	return cause < MONETA_NR_CAUSES ? names[cause] : "unknown";
}

const char *name_of_event(unsigned int kind)
{
	static const char *const names[] = { MONETA_EVENTS(NAME) };

	return kind < MONETA_NR_EVENTS ? names[kind] : "unknown";
}
